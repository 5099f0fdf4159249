#include "kernels/iva.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

// Twelve sums, three loaded vectors and one broadcast fill the sixteen registers of AVX2.
constexpr Index block_rows = 4;
constexpr Index block_vectors = 3;

template <Index Height, Index Width, class T>
inline void multiply_block(Strided<const T> a, Strided<const T> b, Strided<T> c, Index depth) {
    Vec<T> sums[Height][Width] = {};
    for (Index d = 0; d < depth; ++d) {
        Vec<T> right[Width];
        for (Index v = 0; v < Width; ++v) right[v] = load(b.data + d * b.stride + v * lanes<T>);
        for (Index r = 0; r < Height; ++r) {
            const T left = a.data[r * a.stride + d];
            for (Index v = 0; v < Width; ++v) sums[r][v] += left * right[v];
        }
    }
    for (Index r = 0; r < Height; ++r) {
        for (Index v = 0; v < Width; ++v) store(c.data + r * c.stride + v * lanes<T>, sums[r][v]);
    }
}

template <class T>
inline Strided<T> from(Strided<T> matrix, Index row, Index col) {
    return {matrix.data + row * matrix.stride + col, matrix.stride};
}

template <Index Width, class T>
void multiply_strip(Strided<const T> a, Strided<const T> b, Strided<T> c, Index n_rows,
                    Index depth) {
    Index r = 0;
    for (; r + block_rows <= n_rows; r += block_rows) {
        multiply_block<block_rows, Width>(from(a, r, 0), b, from(c, r, 0), depth);
    }
    for (; r < n_rows; ++r) multiply_block<1, Width>(from(a, r, 0), b, from(c, r, 0), depth);
}

template <class T>
void multiply(Strided<const T> a, Strided<const T> b, Strided<T> c, Index n_rows, Index depth,
              Index n_cols) {
    Index col = 0;
    for (; col + (block_vectors - 1) * lanes<T> < n_cols; col += block_vectors * lanes<T>) {
        multiply_strip<block_vectors>(a, from(b, 0, col), from(c, 0, col), n_rows, depth);
    }
    for (; col < n_cols; col += lanes<T>) {
        multiply_strip<1>(a, from(b, 0, col), from(c, 0, col), n_rows, depth);
    }
}

template <class T>
void add_squares(const T* __restrict y, T* __restrict total, Index n) {
    for (Index i = 0; i < n; ++i) total[i] += y[i] * y[i];
}

inline float root(float x) { return __builtin_sqrtf(x); }
inline double root(double x) { return __builtin_sqrt(x); }

template <class T>
double invert_roots(const T* __restrict squares, T* __restrict weights, Index n) {
    for (Index i = 0; i < n; ++i) weights[i] = root(squares[i]);
    Vec<double> totals = {};
    Index i = 0;
    for (; i + lanes<double> <= n; i += lanes<double>) totals += load_as<double>(weights + i);
    double total = sum<double>(totals);
    for (; i < n; ++i) total += weights[i];
    for (i = 0; i < n; ++i) weights[i] = 1 / weights[i];
    return total;
}

template <class T>
void pair_products(Strided<const T> x, Strided<T> products, T* column, Index n_rows,
                   Index n_times) {
    for (Index t = 0; t < n_times; ++t) {
        for (Index i = 0; i < n_rows; ++i) column[i] = x.data[i * x.stride + t];
        T* out = products.data + t * products.stride;
        // What a store writes past its row of the triangle, the next row overwrites.
        for (Index i = 0; i < n_rows; out += ++i) {
            const T left = column[i];
            for (Index j = 0; j <= i; j += lanes<T>) store(out + j, left * load(column + j));
        }
    }
}

template <class T>
void accumulate(const T* __restrict part, double* __restrict total, Index n) {
    for (Index i = 0; i < n; ++i) total[i] += part[i];
}

// Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
template <class T>
void invert(Strided<T> a, T* pivots, Index n) {
    for (Index p = 0; p < n; ++p) {
        T* const lead = a.data + p * a.stride;
        pivots[p] = lead[p];
        const T scale = 1 / lead[p];
        for (Index j = 0; j < n; j += lanes<T>) store(lead + j, load(lead + j) * scale);
        for (Index i = 0; i < n; ++i) {
            if (i == p) continue;
            T* const row = a.data + i * a.stride;
            const T factor = row[p];
            for (Index j = 0; j < n; j += lanes<T>) {
                store(row + j, load(row + j) - factor * load(lead + j));
            }
            row[p] = -factor * scale;
        }
        lead[p] = scale;
    }
}

template <class T>
IvaKernels<T> make_table() {
    return {multiply<T>,      add_squares<T>, invert_roots<T>,
            pair_products<T>, accumulate<T>,  invert<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(IvaKernels);

}  // namespace inbore
