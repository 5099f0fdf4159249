// Subtracting a few shapes whose weights change over time.
#pragma once

#include "core/view.hpp"

namespace inbore {

// data[c][i] -= the sum over k of weight(c, k, i) * shapes[k][i].
//
// weights[j][c * n_shapes + k] holds at sample first_knot + j * spacing. A weight runs straight
// from knot to knot, and is constant before the first and after the last.
template <class T>
void subtract_weighted_shapes(Rows<const T> shapes, Rows<const float> weights, Index first_knot,
                              Index spacing, Rows<T> data);

}  // namespace inbore
