// Summing the Fourier series of short blocks at evenly spaced points: Bluestein's chirp-z
// transform.
#pragma once

#include "kernels/table.hpp"

namespace inbore {

constexpr Index chirp_block = 512;
// Bins on each side of zero. They reach 0.6 of the rate, so those near Nyquist come with an alias.
constexpr Index chirp_bins = 306;
constexpr Index chirp_length = 1024;
constexpr Index chirp_max_outputs = chirp_length - 2 * chirp_bins;
// How many blocks a call takes: two, as real and imaginary part, for each of the most lanes.
constexpr Index chirp_batch = 16;

template <class V>
struct Complex {
    V re;
    V im;
};

struct ChirpPlan {
    Complex<double> twiddles[chirp_length];  // element n / 2 + i is exp(-2 pi j i / n)
    Index reversed[chirp_block];             // where a forward transform leaves each bin
    Complex<double> before[chirp_bins + 1];
    Complex<double> filter[chirp_length];
    Complex<double> after[chirp_max_outputs];
};

struct alignas(64) ChirpScratch {
    double values[chirp_batch * (chirp_block + chirp_length)];
};

template <class T>
struct ChirpBlock {
    const T* samples;
    Complex<double> turn;  // how far bin 1 turns from the first sample to the first output
    T* out;
    Index n_out;
};

template <class T>
struct ChirpKernels {
    // Replaces `plan.filter` by its spectrum.
    void (*prepare)(ChirpPlan& plan, ChirpScratch& scratch);
    void (*sum_series)(const ChirpPlan& plan, const ChirpBlock<T>* blocks, ChirpScratch& scratch);
};

INBORE_DECLARE_KERNELS(ChirpKernels);

}  // namespace inbore
