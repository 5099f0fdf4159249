#include "kernels/epochs.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

// With `Taps` known, the loops unroll and taps a whole vector apart share their loads.
template <class T, Index Width, Index Taps>
inline void filter_vectors(const T* x, const T* taps, Index n_taps, const T* base, T* out) {
    Vec<T> acc[Width] = {};
    if constexpr (Taps > lanes<T>) {
#pragma GCC unroll 16
        for (Index lane = 0; lane < lanes<T>; ++lane) {
#pragma GCC unroll 16
            for (Index j = lane; j < Taps; j += lanes<T>) {
#pragma GCC unroll 8
                for (Index w = 0; w < Width; ++w) acc[w] += taps[j] * load(x + j + w * lanes<T>);
            }
        }
    } else {
        for (Index j = 0; j < n_taps; ++j) {
#pragma GCC unroll 8
            for (Index w = 0; w < Width; ++w) acc[w] += taps[j] * load(x + j + w * lanes<T>);
        }
    }
#pragma GCC unroll 8
    for (Index w = 0; w < Width; ++w) {
        store(out + w * lanes<T>, base ? load(base + w * lanes<T>) + acc[w] : acc[w]);
    }
}

template <class T, Index Taps>
void filter_with(const T* x, const T* taps, Index n_taps, const T* base, T* out, Index n) {
    constexpr Index width = 8;
    Index i = 0;
    for (; i + width * lanes<T> <= n; i += width * lanes<T>) {
        filter_vectors<T, width, Taps>(x + i, taps, n_taps, base ? base + i : nullptr, out + i);
    }
    for (; i + lanes<T> <= n; i += lanes<T>) {
        filter_vectors<T, 1, Taps>(x + i, taps, n_taps, base ? base + i : nullptr, out + i);
    }
    // The tail adds in the vectors' order, so that a result does not depend on where a block ends.
    constexpr Index step = Taps > lanes<T> ? lanes<T> : 1;
    for (; i < n; ++i) {
        T acc = 0;
        for (Index lane = 0; lane < step; ++lane) {
            for (Index j = lane; j < n_taps; j += step) acc = multiply_add(taps[j], x[i + j], acc);
        }
        out[i] = base ? base[i] + acc : acc;
    }
}

template <class T>
void filter(const T* x, const T* taps, Index n_taps, const T* base, T* out, Index n) {
    if (n_taps == shift_taps) return filter_with<T, shift_taps>(x, taps, n_taps, base, out, n);
    filter_with<T, 0>(x, taps, n_taps, base, out, n);
}

template <class T>
void accumulate(const T* __restrict x, double weight, double* __restrict sums, Index n) {
    for (Index i = 0; i < n; ++i) sums[i] += weight * x[i];
}

template <class T>
void exchange(const T* entering, const T* leaving, double* __restrict sums, Index n) {
    for (Index i = 0; i < n; ++i) sums[i] += double{entering[i]} - double{leaving[i]};
}

template <class T>
void add_scaled(const double* sums, double scale, double level, double slope, const T* base, T* out,
                Index n) {
    constexpr Index width = lanes<double>;
    Vec<double> at;
    for (Index lane = 0; lane < width; ++lane) at[lane] = static_cast<double>(lane);
    Index i = 0;
    for (; i + width <= n; i += width, at += double{width}) {
        Vec<double> value = scale * load(sums + i) + (level + slope * at);
        if (base) value += load_as<double>(base + i);
        const auto narrowed = __builtin_convertvector(value, Vec<T, width>);
        __builtin_memcpy(out + i, &narrowed, sizeof narrowed);
    }
    for (; i < n; ++i) {
        const double value = scale * sums[i] + (level + slope * static_cast<double>(i));
        out[i] = static_cast<T>(base ? value + base[i] : value);
    }
}

template <class T>
double total(const T* x, Index n) {
    constexpr Index width = lanes<double>, unroll = 4;
    Vec<double> acc[unroll] = {};
    Index i = 0;
    for (; i + unroll * width <= n; i += unroll * width) {
        for (Index u = 0; u < unroll; ++u) acc[u] += load_as<double>(x + i + u * width);
    }
    double result = sum<double>(acc[0] + acc[1] + acc[2] + acc[3]);
    for (; i < n; ++i) result += x[i];
    return result;
}

template <class T>
EpochKernels<T> make_table() {
    return {filter<T>, accumulate<T>, exchange<T>, add_scaled<T>, total<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(EpochKernels);

}  // namespace inbore
