// With a step near 1, evenly spaced positions fall between consecutive samples for long stretches.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/interpolate.hpp"

namespace inbore {

// Cuts the positions `i * step + start`, for i from `first` to before `stop`, into glides.
// No value is placed after sample `last_whole` and its successor: later ones extrapolate.
template <class Visit>
void for_each_glide(double start, double step, Index first, Index stop, Index last_whole,
                    Visit visit) {
    const double slip = step - 1;
    while (first < stop) {
        const double position = static_cast<double>(first) * step + start;
        const Index whole = std::min(static_cast<Index>(position), last_whole);
        const double fraction = position - static_cast<double>(whole);
        auto more = static_cast<double>(std::min(stop - first - 1, last_whole - whole));
        if (slip != 0) more = std::min(more, (slip > 0 ? 1 - fraction : -fraction) / slip);
        const Index n = 1 + static_cast<Index>(std::max(more, 0.0));
        visit(Glide{start, step, first, whole, n});
        first += n;
    }
}

}  // namespace inbore
