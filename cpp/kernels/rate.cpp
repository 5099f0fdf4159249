#include "kernels/rate.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

template <class T, Index Width>
inline void dot_products(const T* x, const T* taps, Index n_taps, Index factor, T* out) {
    Vec<T> acc[Width] = {};
    for (Index j = 0; j < n_taps; j += lanes<T>) {
        const Vec<T> tap = load(taps + j);
#pragma GCC unroll 8
        for (Index w = 0; w < Width; ++w) acc[w] += tap * load(x + w * factor + j);
    }
#pragma GCC unroll 8
    for (Index w = 0; w < Width; ++w) out[w] = sum<T, lanes<T>>(acc[w]);
}

template <class T>
void decimate(const T* x, const T* taps, Index n_taps, Index factor, T* out, Index n) {
    constexpr Index width = 8;
    Index m = 0;
    for (; m + width <= n; m += width) {
        dot_products<T, width>(x + m * factor, taps, n_taps, factor, out + m);
    }
    for (; m < n; ++m) dot_products<T, 1>(x + m * factor, taps, n_taps, factor, out + m);
}

template <class T>
void interpolate(const T* slow, const T* taps, Index n_taps, Index stride, Index factor, T* out) {
    // The last vector of a cycle spills into the next cycle, so it goes first and is overwritten.
    for (Index p = (factor - 1) / lanes<T> * lanes<T>; p >= 0; p -= lanes<T>) {
        Vec<T> acc[cycles_at_once] = {};
        for (Index k = 0; k < n_taps; ++k) {
            const Vec<T> tap = load(taps + k * stride + p);
#pragma GCC unroll 8
            for (Index m = 0; m < cycles_at_once; ++m) acc[m] += slow[m + k] * tap;
        }
#pragma GCC unroll 8
        for (Index m = 0; m < cycles_at_once; ++m) store(out + m * factor + p, acc[m]);
    }
}

template <class T>
void subtract(const T* x, const T* y, T* out, Index n) {
    Index i = 0;
    for (; i + lanes<T> <= n; i += lanes<T>) store(out + i, load(x + i) - load(y + i));
    for (; i < n; ++i) out[i] = x[i] - y[i];
}

template <class T>
RateKernels<T> make_table() {
    return {decimate<T>, interpolate<T>, subtract<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(RateKernels);

}  // namespace inbore
