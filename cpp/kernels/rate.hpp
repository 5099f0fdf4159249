#pragma once

#include "kernels/table.hpp"

namespace inbore {

// Rows of taps are padded with zeros to a multiple of this: the most lanes that a vector has.
constexpr Index tap_padding = 16;
// `interpolate` takes this many slow samples at once.
constexpr Index cycles_at_once = 8;

template <class T>
struct RateKernels {
    // out[m] = the sum over j of taps[j] * x[m * factor + j]
    void (*decimate)(const T* x, const T* taps, Index n_taps, Index factor, T* out, Index n);
    // out[m * factor + p] = the sum over k of slow[m + k] * taps[k * stride + p], for each m below
    // `cycles_at_once`. Up to `tap_padding` values after those are overwritten.
    void (*interpolate)(const T* slow, const T* taps, Index n_taps, Index stride, Index factor,
                        T* out);
    // out[i] = x[i] - y[i]; `out` may be `x`.
    void (*subtract)(const T* x, const T* y, T* out, Index n);
};

INBORE_DECLARE_KERNELS(RateKernels);

}  // namespace inbore
