#include <cmath>
#include <memory>
#include <vector>

#include "core/dispatch.hpp"
#include "core/resample.hpp"
#include "core/stretches.hpp"
#include "kernels/chirp.hpp"
#include "kernels/finite.hpp"

namespace inbore {
namespace {

constexpr double pi = 3.14159265358979323846;
// Near Nyquist each frequency hands over smoothly to its alias, where a sharp cut would ring.
// With this steepness the gain at 0.4 of the rate is off by 1e-8, and the weight of a sample
// `reach` away is less than that.
constexpr double steepness = 40;
constexpr Index reach = 48;
constexpr Index operations_per_sample = 40;

Complex<double> polar(double size, double angle) {
    return {size * std::cos(angle), size * std::sin(angle)};
}

// Since 2 k n = k^2 + n^2 - (n - k)^2, the sum over bins k at points n is a convolution.
std::unique_ptr<ChirpPlan> make_plan(double h) {
    auto plan = std::make_unique<ChirpPlan>();
    const auto chirp = [h](Index n) { return pi * h * static_cast<double>(n * n) / chirp_block; };
    for (Index half = 1; half < chirp_length; half *= 2) {
        for (Index i = 0; i < half; ++i) {
            plan->twiddles[half + i] = polar(1, -pi * double(i) / double(half));
        }
    }
    for (Index k = 1; k < chirp_block; ++k) {
        plan->reversed[k] = plan->reversed[k / 2] / 2 + k % 2 * (chirp_block / 2);
    }
    for (Index k = 0; k <= chirp_bins; ++k) {
        const double gain = std::erfc(steepness * (double(k) / chirp_block - 0.5)) / 2;
        plan->before[k] = polar(gain / chirp_block, chirp(k));
    }
    for (Index lag = -2 * chirp_bins; lag < chirp_max_outputs; ++lag) {
        const Index at = (lag + chirp_length) % chirp_length;
        plan->filter[at] = polar(1.0 / chirp_length, -chirp(lag + chirp_bins));
    }
    for (Index n = 0; n < chirp_max_outputs; ++n) plan->after[n] = polar(1, chirp(n));
    return plan;
}

template <class T>
struct Workspace {
    ChirpScratch scratch;
    T spare[chirp_batch][chirp_block];
};

}  // namespace

template <class T>
bool resample_fourier(Rows<const T> data, double h, Rows<T> out) {
    const auto kernel = kernels<ChirpKernels<T>>();
    const auto check = kernels<FiniteKernels<T>>();
    const int n_workers = workers_for(operations_per_sample * out.n_rows * out.n_cols);
    std::vector<Workspace<T>> workspaces(n_workers);
    const auto plan = make_plan(h);
    kernel.prepare(*plan, workspaces[0].scratch);

    const auto fitting = static_cast<Index>((chirp_block - 2 * reach - 1) / h);
    const Index n_out = std::min(fitting, chirp_max_outputs);
    const auto fill = [&](Index row, Index first, Index stop, int worker) {
        auto& [scratch, spare] = workspaces[worker];
        ChirpBlock<T> blocks[chirp_batch];
        bool is_finite = true;
        for (Index i = 0; i < chirp_batch; ++i, first += n_out) {
            if (first >= stop) {
                blocks[i] = {blocks[0].samples, {}, nullptr, 0};
                continue;
            }
            const double position = static_cast<double>(first) * h;
            const Index start = static_cast<Index>(position) - reach;
            const T* samples = stretch(data.row(row), start, chirp_block, spare[i]);
            const double angle = 2 * pi * (position - static_cast<double>(start)) / chirp_block;
            blocks[i] = {samples, polar(1, angle), out[row] + first, std::min(n_out, stop - first)};
            is_finite &= check.all_finite(samples, chirp_block);
        }
        kernel.sum_series(*plan, blocks, scratch);
        return is_finite;
    };
    return fill_in_steps(out, chirp_batch * n_out, n_workers, fill);
}

template bool resample_fourier(Rows<const float>, double, Rows<float>);
template bool resample_fourier(Rows<const double>, double, Rows<double>);

}  // namespace inbore
