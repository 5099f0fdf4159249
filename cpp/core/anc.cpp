#include "core/anc.hpp"

#include <algorithm>

#include "core/blocks.hpp"
#include "core/dispatch.hpp"
#include "core/threads.hpp"
#include "kernels/anc.hpp"

namespace inbore {

template <class T>
void cancel_noise(Rows<const T> data, Rows<const T> reference, Span<const T> scale, T step,
                  Rows<T> state, Rows<T> out) {
    const auto kernel = kernels<AncKernels<T>>();
    const Index n_taps = state.n_cols / 2, size = kernel.group_size;
    const Index n_groups = count_blocks(data.n_rows, size);
    parallel_for(n_groups, workers_for(data.n_rows * data.n_cols * n_taps), [&](Index task, int) {
        const Index row = task * size;
        const AncGroup<T> group{std::min(size, data.n_rows - row),
                                data[row],
                                data.stride,
                                reference[row],
                                reference.stride,
                                state[row],
                                state.stride,
                                out[row],
                                out.stride,
                                &scale[row]};
        kernel.cancel(group, data.n_cols, n_taps, step);
    });
}

template void cancel_noise(Rows<const float>, Rows<const float>, Span<const float>, float,
                           Rows<float>, Rows<float>);
template void cancel_noise(Rows<const double>, Rows<const double>, Span<const double>, double,
                           Rows<double>, Rows<double>);

}  // namespace inbore
