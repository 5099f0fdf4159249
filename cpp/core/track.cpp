#include "core/track.hpp"

#include <algorithm>
#include <vector>

#include "core/blocks.hpp"
#include "core/dispatch.hpp"
#include "core/threads.hpp"
#include "kernels/epochs.hpp"
#include "kernels/track.hpp"

namespace inbore {

template <class T>
void project_segments(Rows<const T> data, Rows<const T> shapes, Span<const T> taps, Index size,
                      Rows<double> products, Rows<double> energies) {
    const auto filter = kernels<EpochKernels<T>>().filter;
    const auto kernel = kernels<TrackKernels<T>>();
    const Index n_shapes = shapes.n_rows, n_rows = n_shapes + data.n_rows;
    const Index width = round_up(size, row_padding), n_padded = round_up(n_shapes, shapes_at_once);
    const int n_workers = workers_for(n_rows * data.n_cols);
    std::vector<AlignedVector<T>> scratch(n_workers);

    parallel_for(products.n_rows, n_workers, [&](Index j, int worker) {
        scratch[worker].resize((n_padded + rows_at_once) * (width + rows_at_once));
        T* const white = scratch[worker].data();
        T* const group = white + n_padded * width;
        T* const sums = group + rows_at_once * width;
        const auto whiten = [&](const T* row, T* out) {
            // Whole vectors where the row goes on, since a scalar tail costs as much as the rest.
            const bool has_room = j * size + width + taps.size - 1 <= data.n_cols;
            filter(row + j * size, taps.data, taps.size, nullptr, out, has_room ? width : size);
            std::fill(out + size, out + width, T{0});
        };
        for (Index k = 0; k < n_shapes; ++k) whiten(shapes[k], white + k * width);
        for (Index first = 0; first < n_rows; first += rows_at_once) {
            const Index count = std::min(rows_at_once, n_rows - first);
            for (Index r = 0; r < count; ++r) {
                const Index channel = first + r - n_shapes;
                if (channel < 0) {
                    std::copy_n(white + (first + r) * width, width, group + r * width);
                } else {
                    whiten(data[channel], group + r * width);
                    energies[j][channel] = kernel.energy(group + r * width, width);
                }
            }
            kernel.project(group, white, n_padded, width, sums);
            for (Index r = 0; r < count; ++r) {
                std::copy_n(sums + r * n_padded, n_shapes, products[j] + (first + r) * n_shapes);
            }
        }
    });
}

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

template void project_segments(Rows<const float>, Rows<const float>, Span<const float>, Index,
                               Rows<double>, Rows<double>);
template void project_segments(Rows<const double>, Rows<const double>, Span<const double>, Index,
                               Rows<double>, Rows<double>);
template void subtract_weighted_shapes(Rows<const float>, Rows<const float>, Index, Index,
                                       Rows<float>);
template void subtract_weighted_shapes(Rows<const double>, Rows<const float>, Index, Index,
                                       Rows<double>);

}  // namespace inbore
