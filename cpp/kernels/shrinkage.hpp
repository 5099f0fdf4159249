#pragma once

#include "kernels/table.hpp"

namespace inbore {

constexpr Index band_width = 8;

// A matrix with `band_width` weights in each row, which stand from column `first[row]` on.
struct BandMatrix {
    const double* weights;
    const Index* first;
    Index n_rows;
};

// `analysis` maps an approximation to pairs of (coarser approximation, detail); `synthesis` back.
struct WaveletLevel {
    BandMatrix analysis;
    BandMatrix synthesis;
};

template <class T>
struct ShrinkageJob {
    const WaveletLevel* levels;  // from the finest
    Index n_levels;
    Index least_depth;
    const T* trials;
    Index trial_stride;
    // The results, all contiguous. `thresholds` and `noise` have a value for each trial and level.
    T* denoised;
    Index* depth;
    T* thresholds;
    T* noise;
};

template <class T>
struct ShrinkageKernels {
    Index group_size;
    // Denoises at most `group_size` trials. `scratch` is aligned to 64 bytes, with `group_size`
    // doubles for every sample, for every coefficient, and again for every sample.
    void (*shrink_group)(const ShrinkageJob<T>& job, Index first, Index count, double* scratch);
};

INBORE_DECLARE_KERNELS(ShrinkageKernels);

}  // namespace inbore
