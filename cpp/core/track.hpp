// Measuring and subtracting a few shapes whose weights change over time.
#pragma once

#include "core/view.hpp"

namespace inbore {

// Filters every row by `taps`, and cuts the result into segments of `size` samples.
//
// Row j of `products` holds segment j's inner products with the shapes: first each shape's, then
// each channel's. Row j of `energies` holds each channel's with itself.
template <class T>
void project_segments(Rows<const T> data, Rows<const T> shapes, Span<const T> taps, Index size,
                      Rows<double> products, Rows<double> energies);

// data[c][i] -= the sum over k of weight(c, k, i) * shapes[k][i].
//
// weights[j][c * n_shapes + k] holds at sample first_knot + j * spacing. A weight runs straight
// from knot to knot, and is constant before the first and after the last.
template <class T>
void subtract_weighted_shapes(Rows<const T> shapes, Rows<const float> weights, Index first_knot,
                              Index spacing, Rows<T> data);

}  // namespace inbore
