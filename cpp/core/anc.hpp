// Adaptive noise cancellation by normalised least mean squares.
#pragma once

#include "core/view.hpp"

namespace inbore {

// Writes to `out`, which may be `data`, each row of `data` less its row of `reference` filtered.
//
// The filter adapts on the first differences of both, times the row's `scale`, which should give
// those of the reference an RMS of 1. A row of `state` holds the n weights, the last n samples of
// the reference (both oldest first) and the last sample of the data. It is brought up to date, so
// a signal gives the same result in any number of calls.
template <class T>
void cancel_noise(Rows<const T> data, Rows<const T> reference, Span<const T> scale, T step,
                  Rows<T> state, Rows<T> out);

}  // namespace inbore
