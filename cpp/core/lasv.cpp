#include "core/lasv.hpp"

#include <vector>

#include "core/blocks.hpp"
#include "core/dispatch.hpp"
#include "core/glides.hpp"
#include "core/threads.hpp"

namespace inbore {
namespace {

// A task takes this many samples of every segment, so that its sums stay in the first cache.
constexpr Index tile = 768;

struct Spread {
    double squares = 0;
    double products = 0;
};

struct Segments {
    double h;
    double period;
    Index count;
};

// Sums over segments, and over their samples from `first` on, about each sample's mean.
template <class T>
Spread spread_of_tile(const InterpolationKernels<T>& kernel, Span<const T> x, Segments segments,
                      Index first, Span<double> means, bool with_slope) {
    alignas(64) double reference[tile] = {}, deviations[tile] = {}, rates[tile] = {};
    const auto add = [&](Index k, Moments& moments) {
        const double start = static_cast<double>(first) + static_cast<double>(k) * segments.period;
        const bool has_next = k + 2 < segments.count;
        const Index next = has_next ? static_cast<Index>(segments.period * segments.h) : 0;
        for_each_glide(
            start * segments.h, segments.h, 0, means.size, x.size - 2,
            [&](const Glide& glide) { kernel.add_linear(x.data, glide, next, moments); });
    };
    // Measured from the first segment, the artefact cancels before anything is squared.
    Moments first_segment{deviations, reference, nullptr, 0, 0};
    add(0, first_segment);
    Moments moments{reference, deviations, with_slope ? rates : nullptr, 0, 0};
    for (Index k = 0; k < segments.count; ++k) add(k, moments);

    Spread spread{moments.squares, moments.products};
    for (Index q = 0; q < means.size; ++q) {
        const double mean = deviations[q] / static_cast<double>(segments.count);
        means[q] = reference[q] + mean;
        spread.squares -= mean * deviations[q];
        spread.products -= mean * rates[q];
    }
    return spread;
}

}  // namespace

template <class T>
void across_segment_variance(Rows<const T> data, double h, double period, Index n_segments,
                             Rows<double> means, Span<double> variance, Span<double> slope) {
    const auto kernel = kernels<InterpolationKernels<T>>();
    const Index length = means.n_cols, n_tiles = count_blocks(length, tile);
    const bool with_slope = slope.size > 0;
    std::vector<Spread> spreads(data.n_rows * n_tiles);
    const int n_workers = workers_for(data.n_rows * length * n_segments);
    parallel_for(data.n_rows * n_tiles, n_workers, [&](Index task, int) {
        const Index row = task / n_tiles, first = task % n_tiles * tile;
        const Span<double> part{means[row] + first, std::min(tile, length - first)};
        spreads[task] =
            spread_of_tile(kernel, data.row(row), {h, period, n_segments}, first, part, with_slope);
    });

    const auto degrees_of_freedom = static_cast<double>(length * (n_segments - 1));
    for (Index row = 0; row < data.n_rows; ++row) {
        Spread total;
        for (Index task = row * n_tiles; task < (row + 1) * n_tiles; ++task) {
            total.squares += spreads[task].squares;
            total.products += spreads[task].products;
        }
        variance[row] = total.squares / degrees_of_freedom;
        if (with_slope) slope[row] = 2 * total.products / degrees_of_freedom;
    }
}

template void across_segment_variance(Rows<const float>, double, double, Index, Rows<double>,
                                      Span<double>, Span<double>);
template void across_segment_variance(Rows<const double>, double, double, Index, Rows<double>,
                                      Span<double>, Span<double>);

}  // namespace inbore
