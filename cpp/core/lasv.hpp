// The objective of Tan et al., "A least across-segment variance (LASV) method for the correction
// of EEG-fMRI desynchronization".
#pragma once

#include "core/view.hpp"

namespace inbore {

// Sample q of segment k is a row at (q + k * period) * h, interpolated linearly.
// For each row: `means` is the mean segment, `variance` is J(h), and `slope`, unless it is empty,
// is dJ/dh.
template <class T>
void across_segment_variance(Rows<const T> data, double h, double period, Index n_segments,
                             Rows<double> means, Span<double> variance, Span<double> slope);

}  // namespace inbore
