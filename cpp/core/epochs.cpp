#include "core/epochs.hpp"

#include <vector>

#include "core/dispatch.hpp"
#include "core/shift.hpp"
#include "core/threads.hpp"

namespace inbore {
namespace {

template <class T>
std::vector<Shift<T>> shifts_to(Span<const double> positions, Index n, Index n_available) {
    std::vector<Shift<T>> shifts;
    for (double position : positions) shifts.push_back(checked_shift<T>(position, n, n_available));
    return shifts;
}

}  // namespace

template <class T>
void filter_rows(Rows<const T> data, Span<const T> taps, Rows<T> out) {
    const auto kernel = kernels<EpochKernels<T>>();
    parallel_for(out.n_rows, workers_for(out.n_rows * out.n_cols), [&](Index c, int) {
        kernel.filter(data[c], taps.data, taps.size, nullptr, out[c], out.n_cols);
    });
}

template <class T>
void cut_epochs(Rows<const T> data, Span<const double> positions, Rows<T> out) {
    const auto kernel = kernels<EpochKernels<T>>();
    const auto shifts = shifts_to<T>(positions, out.n_cols, data.n_cols);
    parallel_for(out.n_rows, workers_for(out.n_rows * out.n_cols), [&](Index row, int) {
        shifts[row / data.n_rows].add(kernel, data[row % data.n_rows], nullptr, out[row],
                                      out.n_cols);
    });
}

template <class T>
void add_epochs(Rows<const T> data, Span<const double> positions, double weight, Index margin,
                Rows<double> sums, Rows<double> totals) {
    const auto kernel = kernels<EpochKernels<T>>();
    const Index n = sums.n_cols;
    const auto shifts = shifts_to<T>(positions, n, data.n_cols);
    const int n_workers = workers_for(data.n_rows * positions.size * n);
    std::vector<T> scratch(n_workers * n);
    parallel_for(data.n_rows, n_workers, [&](Index c, int worker) {
        for (Index e = 0; e < positions.size; ++e) {
            const T* epoch = shifts[e].read(kernel, data[c], &scratch[worker * n], n);
            kernel.accumulate(epoch, weight, sums[c], n);
            totals[c][e] = kernel.total(epoch + margin, n - 2 * margin);
        }
    });
}

template <class T>
void subtract_waveform(Rows<const T> data, Rows<const T> waveform, double position, Rows<T> out) {
    const auto kernel = kernels<EpochKernels<T>>();
    const auto shift = checked_shift<T>(position, out.n_cols, waveform.n_cols, -1);
    parallel_for(out.n_rows, workers_for(out.n_rows * out.n_cols), [&](Index c, int) {
        shift.add(kernel, waveform[c], data[c], out[c], out.n_cols);
    });
}

#define INSTANTIATE(T)                                                                       \
    template void filter_rows(Rows<const T>, Span<const T>, Rows<T>);                        \
    template void cut_epochs(Rows<const T>, Span<const double>, Rows<T>);                    \
    template void add_epochs(Rows<const T>, Span<const double>, double, Index, Rows<double>, \
                             Rows<double>);                                                  \
    template void subtract_waveform(Rows<const T>, Rows<const T>, double, Rows<T>)
INSTANTIATE(float);
INSTANTIATE(double);

}  // namespace inbore
