#include "core/track.hpp"

#include <algorithm>
#include <vector>

#include "core/dispatch.hpp"
#include "core/threads.hpp"
#include "kernels/track.hpp"

namespace inbore {

template <class T>
void subtract_weighted_shapes(Rows<const T> shapes, Rows<const float> weights, Index first_knot,
                              Index spacing, Rows<T> data) {
    const auto kernel = kernels<TrackKernels<T>>();
    const Index n_shapes = shapes.n_rows, n_knots = weights.n_rows;
    // Stretch j ends at knot j; stretch n_knots follows the last.
    const auto stretch_at = [&](Index i) {
        return i < first_knot ? 0 : std::min((i - first_knot) / spacing + 1, n_knots);
    };
    const Index first_stretch = stretch_at(0);
    const Index n_stretches = stretch_at(data.n_cols - 1) + 1 - first_stretch;

    parallel_for(n_stretches, workers_for(data.n_rows * data.n_cols), [&](Index task, int) {
        const Index j = first_stretch + task, knot = first_knot + (j - 1) * spacing;
        const Index start = j == 0 ? 0 : std::max<Index>(knot, 0);
        const Index stop = j == n_knots ? data.n_cols : std::min(knot + spacing, data.n_cols);
        const float* before = weights[std::max<Index>(j - 1, 0)];
        const float* after = weights[std::min(j, n_knots - 1)];
        std::vector<T> level(n_shapes), slope(n_shapes);
        for (Index c = 0; c < data.n_rows; ++c, before += n_shapes, after += n_shapes) {
            for (Index k = 0; k < n_shapes; ++k) {
                level[k] = before[k];
                slope[k] = (T{after[k]} - T{before[k]}) / static_cast<T>(spacing);
            }
            kernel.subtract_mixture(shapes.data + start, shapes.stride, n_shapes, level.data(),
                                    slope.data(), start - knot, data[c] + start, stop - start);
        }
    });
}

template void subtract_weighted_shapes(Rows<const float>, Rows<const float>, Index, Index,
                                       Rows<float>);
template void subtract_weighted_shapes(Rows<const double>, Rows<const float>, Index, Index,
                                       Rows<double>);

}  // namespace inbore
