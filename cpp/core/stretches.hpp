// What the resamplers share: reading past a row's ends, and sharing out the work.
#pragma once

#include <algorithm>
#include <atomic>

#include "core/blocks.hpp"
#include "core/threads.hpp"
#include "core/view.hpp"

namespace inbore {

// A row continues as its own image through each end point, which keeps its value and its slope.
template <class T>
T extended(Span<const T> x, Index i) {
    const Index last = x.size - 1;
    if (last == 0) return x[0];
    if (i < 0) return 2 * x[0] - extended(x, -i);
    if (i > last) return 2 * x[last] - extended(x, 2 * last - i);
    return x[i];
}

// The `n` samples from `first`: in `x` itself if they are all there, else in `spare`.
template <class T>
const T* stretch(Span<const T> x, Index first, Index n, T* spare) {
    if (first >= 0 && first + n <= x.size) return x.data + first;
    for (Index i = 0; i < n; ++i) spare[i] = extended(x, first + i);
    return spare;
}

// Calls `fill(row, first, stop, worker)` for every `step` columns of `out`, and returns whether
// all the calls returned true.
template <class T, class Fill>
bool fill_in_steps(Rows<T> out, Index step, int n_workers, Fill fill) {
    // A task spans several huge pages, so that threads seldom wait on the same page fault.
    const Index length = std::max<Index>((Index{1} << 20) / step, 1) * step;
    const Index n_parts = count_blocks(out.n_cols, length);
    std::atomic<bool> all{true};
    parallel_for(out.n_rows * n_parts, n_workers, [&](Index task, int worker) {
        const Index start = task % n_parts * length, end = std::min(start + length, out.n_cols);
        for (Index first = start; first < end; first += step) {
            if (!fill(task / n_parts, first, std::min(first + step, end), worker)) all = false;
        }
    });
    return all;
}

}  // namespace inbore
