#pragma once

#include "kernels/shrinkage.hpp"

namespace inbore {

// Denoises each trial alone, by soft thresholds on its wavelet transform.
template <class T>
void shrink(const ShrinkageJob<T>& job, Index n_trials);

}  // namespace inbore
