// Cutting, summing and subtracting epochs at whole or fractional positions.
#pragma once

#include "core/view.hpp"

namespace inbore {

// out[c][i] = the sum over j of taps[j] * data[c][i + j]
template <class T>
void filter_rows(Rows<const T> data, Span<const T> taps, Rows<T> out);

// out[e * n_channels + c][i] = data[c] at positions[e] + i
template <class T>
void cut_epochs(Rows<const T> data, Span<const double> positions, Rows<T> out);

// sums[c][i] += weight * data[c] at positions[e] + i, for every e.
// totals[c][e] is the sum of that epoch's samples from `margin` to `margin` before its end.
template <class T>
void add_epochs(Rows<const T> data, Span<const double> positions, double weight, Index margin,
                Rows<double> sums, Rows<double> totals);

// out[c][i] = data[c][i] - waveform[c] at position + i. `out` may be `data`.
template <class T>
void subtract_waveform(Rows<const T> data, Rows<const T> waveform, double position, Rows<T> out);

}  // namespace inbore
