#pragma once

#include "kernels/table.hpp"

namespace inbore {

// The kernels work on whole vectors: rows of scratch are padded to a multiple of this many items.
constexpr Index iva_padding = 16;

// A row-major matrix whose shape is given beside it.
template <class T>
struct Strided {
    T* data;
    Index stride;
};

template <class T>
struct IvaKernels {
    // c = a b, for a of (n_rows, depth) and b of (depth, n_cols). Rows of b and c must be padded.
    void (*multiply)(Strided<const T> a, Strided<const T> b, Strided<T> c, Index n_rows,
                     Index depth, Index n_cols);
    // total += y * y
    void (*add_squares)(const T* y, T* total, Index n);
    // weights = 1 / sqrt(squares); returns the sum of sqrt(squares).
    double (*invert_roots)(const T* squares, T* weights, Index n);
    // Row t of `products` becomes x[i][t] * x[j][t] for j <= i < n_rows, at i (i + 1) / 2 + j.
    // It and `column` (scratch for n_rows items) need `iva_padding` items to spare.
    void (*pair_products)(Strided<const T> x, Strided<T> products, T* column, Index n_rows,
                          Index n_times);
    // total += part
    void (*accumulate)(const T* part, double* total, Index n);
    // Inverts a positive definite n x n matrix with padded rows in place, and stores its pivots.
    void (*invert)(Strided<T> a, T* pivots, Index n);
};

INBORE_DECLARE_KERNELS(IvaKernels);

}  // namespace inbore
