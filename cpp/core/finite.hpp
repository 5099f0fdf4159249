#pragma once

#include "core/view.hpp"

namespace inbore {

// The first row that holds a NaN or an infinity, or -1.
template <class T>
Index first_non_finite_row(Rows<const T> data);

}  // namespace inbore
