#pragma once

#include "kernels/table.hpp"

namespace inbore {

template <class T>
struct TrackKernels {
    // x[i] -= the sum over k of (level[k] + slope[k] * (first + i)) * shapes[k * stride + i]
    void (*subtract_mixture)(const T* shapes, Index stride, Index n_shapes, const T* level,
                             const T* slope, Index first, T* x, Index n);
};

INBORE_DECLARE_KERNELS(TrackKernels);

}  // namespace inbore
