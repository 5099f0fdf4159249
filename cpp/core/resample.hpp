// out[c][n] = data[c] at n * h. Each function returns whether all that it read was finite.
#pragma once

#include "core/view.hpp"

namespace inbore {

// On the natural cubic spline.
template <class T>
bool resample_spline(Rows<const T> data, double h, Rows<T> out);

// By the Fourier series of overlapping blocks.
template <class T>
bool resample_fourier(Rows<const T> data, double h, Rows<T> out);

}  // namespace inbore
