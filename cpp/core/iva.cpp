#include "core/iva.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "core/blocks.hpp"
#include "core/dispatch.hpp"
#include "core/threads.hpp"
#include "kernels/iva.hpp"

namespace inbore {
namespace {

// Samples handled at a time: few enough to stay in cache, and whole strips of every kernel.
constexpr Index tile = 96;

// A matrix of zeros whose rows are padded for the kernels, and start on cache lines.
template <class T>
class Scratch {
public:
    Scratch(Index n_rows, Index n_cols)
        : stride_(round_up(n_cols, iva_padding)), items_(n_rows * stride_) {}

    Index size() const { return static_cast<Index>(items_.size()); }
    T* operator[](Index row) { return items_.data() + row * stride_; }
    const T* operator[](Index row) const { return items_.data() + row * stride_; }
    Strided<const T> in(Index row = 0) const { return {(*this)[row], stride_}; }
    Strided<T> out(Index row = 0) { return {(*this)[row], stride_}; }

private:
    Index stride_;
    AlignedVector<T> items_;
};

// Fills `covariances` (N matrices, one under the other) for the dataset whose first row is `x`.
template <class T>
void weighted_covariances(Strided<const T> x, Rows<const T> weights, Scratch<double>& covariances) {
    const auto kernel = kernels<IvaKernels<T>>();
    const Index n = weights.n_rows, n_times = weights.n_cols, n_pairs = n * (n + 1) / 2;
    Scratch<T> column(1, n + iva_padding), products(tile, n_pairs + iva_padding), part(n, n_pairs);
    Scratch<double> total(n, n_pairs);
    // The products of a sample's pairs serve all N covariances, as one matrix product.
    for (Index t = 0; t < n_times; t += tile) {
        const Index length = std::min(tile, n_times - t);
        kernel.pair_products({x.data + t, x.stride}, products.out(), column[0], n, length);
        kernel.multiply({weights.data + t, weights.stride}, products.in(), part.out(), n, length,
                        n_pairs);
        kernel.accumulate(part[0], total[0], total.size());
    }
    for (Index source = 0; source < n; ++source) {
        const double* sums = total[source];
        for (Index i = 0; i < n; ++i) {
            for (Index j = 0; j <= i; ++j) {
                const double mean = *sums++ / static_cast<double>(n_times);
                covariances[source * n + i][j] = covariances[source * n + j][i] = mean;
            }
        }
    }
}

struct Row2 {
    double x, y;
};

// A symmetric 2 x 2 matrix.
struct Form {
    double xx, xy, yy;

    double operator()(Row2 u, Row2 v) const {
        return u.x * (xx * v.x + xy * v.y) + u.y * (xy * v.x + yy * v.y);
    }
};

struct Mix {
    Row2 first, second;
};

// The combination of two rows that has unit length under `form`, and its `sign` positive.
Row2 normalised(Row2 h, const Form& form, double sign) {
    const double scale = std::copysign(1 / std::sqrt(form(h, h)), sign);
    return {h.x * scale, h.y * scale};
}

// Minimises (a(g, g) + b(h, h)) / 2 - log |det [g; h]|: g and h are generalised eigenvectors of
// (a, b), and g has the smaller eigenvalue.
Mix best_mix(const Form& a, const Form& b) {
    const Row2 u = normalised({1, 0}, b, 1), v = normalised({-b.xy, b.xx}, b, 1);
    const double angle = std::atan2(-2 * a(u, v), a(v, v) - a(u, u)) / 2;
    const double c = std::cos(angle), s = std::sin(angle);
    const Row2 g{c * u.x + s * v.x, c * u.y + s * v.y}, h{c * v.x - s * u.x, c * v.y - s * u.y};
    return {normalised(g, a, g.x), normalised(h, b, h.y)};
}

void sweep_pairs(const Scratch<double>& covariances, Rows<double> w) {
    const auto kernel = kernels<IvaKernels<double>>();
    const Index n = w.n_cols;
    Scratch<double> images(2, n);
    // What the covariance of `source` is on the plane of rows i and j.
    const auto restricted = [&](Index source, Index i, Index j) {
        kernel.multiply({w[i], w[j] - w[i]}, covariances.in(source * n), images.out(), 2, n, n);
        Form form{};
        for (Index m = 0; m < n; ++m) {
            form.xx += images[0][m] * w[i][m];
            form.xy += images[0][m] * w[j][m];
            form.yy += images[1][m] * w[j][m];
        }
        return form;
    };
    if (n == 1) w[0][0] = 1 / std::sqrt(covariances[0][0]);
    for (Index i = 0; i < n; ++i) {
        for (Index j = i + 1; j < n; ++j) {
            const Mix mix = best_mix(restricted(i, i, j), restricted(j, i, j));
            for (Index m = 0; m < n; ++m) {
                const double first = w[i][m], second = w[j][m];
                w[i][m] = mix.first.x * first + mix.first.y * second;
                w[j][m] = mix.second.x * first + mix.second.y * second;
            }
        }
    }
}

}  // namespace

template <class T>
double iva_weights(Rows<const T> x, Rows<const double> demixing, double smoothing,
                   Rows<T> weights) {
    const auto kernel = kernels<IvaKernels<T>>();
    const Index n = demixing.n_cols, n_times = x.n_cols, n_tiles = count_blocks(n_times, tile);
    Scratch<T> w(x.n_rows, n);
    for (Index row = 0; row < x.n_rows; ++row) {
        for (Index i = 0; i < n; ++i) w[row][i] = static_cast<T>(demixing[row][i]);
    }
    std::vector<double> totals(n_tiles);
    parallel_for(n_tiles, workers_for(x.n_rows * n * n_times), [&](Index task, int) {
        const Index t = task * tile, length = std::min(tile, n_times - t);
        Scratch<T> samples(n, tile), y(n, tile), squares(n, tile);
        std::fill_n(squares[0], squares.size(), static_cast<T>(smoothing));
        for (Index first = 0; first < x.n_rows; first += n) {
            for (Index i = 0; i < n; ++i) std::copy_n(x[first + i] + t, length, samples[i]);
            kernel.multiply(w.in(first), samples.in(), y.out(), n, n, length);
            kernel.add_squares(y[0], squares[0], squares.size());
        }
        for (Index i = 0; i < n; ++i) {
            totals[task] += kernel.invert_roots(squares[i], weights[i] + t, length);
        }
    });
    return std::accumulate(totals.begin(), totals.end(), 0.0) / static_cast<double>(n_times);
}

template <class T>
void iva_update(Rows<const T> x, Rows<const T> weights, Rows<double> demixing) {
    const Index n = demixing.n_cols;
    parallel_for(x.n_rows / n, workers_for(x.n_rows * n * n * x.n_cols / 2), [&](Index k, int) {
        Scratch<double> covariances(n * n, n);
        weighted_covariances<T>({x[k * n], x.stride}, weights, covariances);
        sweep_pairs(covariances, {demixing[k * n], n, n, demixing.stride});
    });
}

void invert_positive(Rows<double> matrices, Rows<double> pivots) {
    const auto kernel = kernels<IvaKernels<double>>();
    const Index n = matrices.n_cols;
    // Vectors make the n^3 multiplications of each matrix several times cheaper than usual.
    parallel_for(pivots.n_rows, workers_for(matrices.n_rows * n * n / 4), [&](Index m, int) {
        Scratch<double> a(n, n);
        for (Index i = 0; i < n; ++i) std::copy_n(matrices[m * n + i], n, a[i]);
        kernel.invert(a.out(), pivots[m], n);
        for (Index i = 0; i < n; ++i) std::copy_n(a[i], n, matrices[m * n + i]);
    });
}

template double iva_weights(Rows<const float>, Rows<const double>, double, Rows<float>);
template double iva_weights(Rows<const double>, Rows<const double>, double, Rows<double>);
template void iva_update(Rows<const float>, Rows<const float>, Rows<double>);
template void iva_update(Rows<const double>, Rows<const double>, Rows<double>);

}  // namespace inbore
