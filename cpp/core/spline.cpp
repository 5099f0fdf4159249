#include "core/dispatch.hpp"
#include "core/glides.hpp"
#include "core/resample.hpp"
#include "core/stretches.hpp"
#include "kernels/finite.hpp"

namespace inbore {
namespace {

// Input samples whose coefficients are made at once, and stay in the first cache.
constexpr Index block = 1536;
// The samples around a block: the coefficients' reach, the cubic's own, and one for rounding.
constexpr Index margin = spline_reach + 3;
constexpr Index operations_per_sample = 8;

}  // namespace

template <class T>
bool resample_spline(Rows<const T> data, double h, Rows<T> out) {
    const auto kernel = kernels<InterpolationKernels<T>>();
    const auto check = kernels<FiniteKernels<T>>();
    const auto step = static_cast<Index>((block - 2) / h);
    const int n_workers = workers_for(operations_per_sample * out.n_rows * out.n_cols);
    return fill_in_steps(out, step, n_workers, [&](Index row, Index first, Index stop, int) {
        alignas(64) double coefficients[block + 2 * margin];
        T spare[block + 2 * margin];
        const auto last_whole = static_cast<Index>(static_cast<double>(stop - 1) * h) + 1;
        const auto origin = static_cast<Index>(static_cast<double>(first) * h) - 2;
        const Index n = last_whole + 3 - origin, n_read = n + 2 * spline_reach;
        const T* samples = stretch(data.row(row), origin - spline_reach, n_read, spare);
        kernel.spline_coefficients(samples, coefficients, n);
        for_each_glide(0, h, first, stop, last_whole, [&](const Glide& glide) {
            const double* around = coefficients + (glide.whole - 1 - origin);
            kernel.spline_values(around, glide, out[row] + glide.first);
        });
        return check.all_finite(samples, n_read);
    });
}

template bool resample_spline(Rows<const float>, double, Rows<float>);
template bool resample_spline(Rows<const double>, double, Rows<double>);

}  // namespace inbore
