#pragma once

#include "kernels/table.hpp"

namespace inbore {

constexpr Index rows_at_once = 4, shapes_at_once = 3, row_padding = 16;

template <class T>
struct TrackKernels {
    // x[i] -= the sum over k of (level[k] + slope[k] * (first + i)) * shapes[k * stride + i]
    void (*subtract_mixture)(const T* shapes, Index stride, Index n_shapes, const T* level,
                             const T* slope, Index first, T* x, Index n);
    // products[c * n_shapes + k] = the sum over i of x[c * n + i] * shapes[k * n + i], for c below
    // `rows_at_once`. `n` is a multiple of `row_padding`, and `n_shapes` of `shapes_at_once`.
    void (*project)(const T* x, const T* shapes, Index n_shapes, Index n, T* products);
    // `n` is a multiple of `row_padding`.
    T (*energy)(const T* x, Index n);
};

INBORE_DECLARE_KERNELS(TrackKernels);

}  // namespace inbore
