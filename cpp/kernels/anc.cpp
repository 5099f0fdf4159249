// Each sample's weights depend on the last one's, so the lanes of a vector are channels.
#include "kernels/anc.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

constexpr Index tile = 64;

template <class T>
inline void gather(const T* rows, Index stride, Index n_rows, Index n, Vec<T>* to) {
    for (Index row = 0; row < n_rows; ++row) {
        for (Index i = 0; i < n; ++i) to[i][row] = rows[row * stride + i];
    }
}

template <class T>
inline void scatter(const Vec<T>* from, Index n, T* rows, Index stride, Index n_rows) {
    for (Index row = 0; row < n_rows; ++row) {
        for (Index i = 0; i < n; ++i) rows[row * stride + i] = from[i][row];
    }
}

// `reference` and `slopes` are the stretch under the taps. Returns the filter's output.
template <class T>
inline Vec<T> filter_and_adapt(const Vec<T>* reference, const Vec<T>* slopes, Vec<T> wanted_slope,
                               Index n_taps, T step, Vec<T>* weights) {
    Vec<T> output = {}, slope = {}, energy = splat(static_cast<T>(n_taps));
    for (Index k = 0; k < n_taps; ++k) {
        output += weights[k] * reference[k];
        slope += weights[k] * slopes[k];
        energy += slopes[k] * slopes[k];
    }
    const Vec<T> gain = (wanted_slope - slope) * (step / energy);
    for (Index k = 0; k < n_taps; ++k) weights[k] += gain * slopes[k];
    return output;
}

template <class T>
void cancel(const AncGroup<T>& group, Index n_times, Index n_taps, T step) {
    const Index n_rows = group.n_rows, stride = group.state_stride;
    Vec<T> weights[max_anc_taps] = {}, reference[max_anc_taps + tile] = {};
    Vec<T> slopes[max_anc_taps + tile], x[tile] = {}, previous = {}, scale = {};
    gather(group.state, stride, n_rows, n_taps, weights);
    gather(group.state + n_taps, stride, n_rows, n_taps, reference);
    gather(group.state + 2 * n_taps, stride, n_rows, 1, &previous);
    gather(group.scale, 1, n_rows, 1, &scale);

    for (Index start = 0; start < n_times; start += tile) {
        const Index n = n_times - start < tile ? n_times - start : tile;
        gather(group.reference + start, group.reference_stride, n_rows, n, reference + n_taps);
        gather(group.data + start, group.data_stride, n_rows, n, x);
        for (Index i = 1; i < n_taps + n; ++i)
            slopes[i] = (reference[i] - reference[i - 1]) * scale;
        for (Index i = 0; i < n; ++i) {
            const Vec<T> wanted = (x[i] - previous) * scale;
            previous = x[i];
            x[i] -=
                filter_and_adapt(reference + i + 1, slopes + i + 1, wanted, n_taps, step, weights);
        }
        scatter(x, n, group.out + start, group.out_stride, n_rows);
        for (Index k = 0; k < n_taps; ++k) reference[k] = reference[n + k];
    }

    scatter(weights, n_taps, group.state, stride, n_rows);
    scatter(reference, n_taps, group.state + n_taps, stride, n_rows);
    scatter(&previous, 1, group.state + 2 * n_taps, stride, n_rows);
}

template <class T>
AncKernels<T> make_table() {
    return {lanes<T>, cancel<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(AncKernels);

}  // namespace inbore
