// Reading a row of samples from a fractional position onwards.
#pragma once

#include <array>
#include <cmath>

#include "core/view.hpp"
#include "kernels/epochs.hpp"

namespace inbore {

// A Kaiser-windowed sinc that moves samples by `fraction`, in [0, 1). Its gain at 0 Hz is 1.
std::array<double, shift_taps> shift_filter(double fraction);

template <class T>
class Shift {
public:
    // Gives `gain` times the samples at `position`, `position + 1`, and so on.
    explicit Shift(double position, T gain = 1) : first_(static_cast<Index>(std::floor(position))) {
        const double fraction = position - std::floor(position);
        taps_[0] = gain;
        if (fraction == 0) return;
        const auto taps = shift_filter(fraction);
        for (Index j = 0; j < shift_taps; ++j) taps_[j] = gain * static_cast<T>(taps[j]);
        first_ -= shift_taps / 2 - 1;
        n_taps_ = shift_taps;
    }

    bool is_whole() const { return n_taps_ == 1; }
    Index first() const { return first_; }
    bool fits(Index n, Index n_available) const {
        return first_ >= 0 && first_ + n + n_taps_ - 1 <= n_available;
    }

    void add(const EpochKernels<T>& kernel, const T* row, const T* base, T* out, Index n) const {
        kernel.filter(row + first_, taps_.data(), n_taps_, base, out, n);
    }

    // The shifted samples at unit gain: in `row` itself if the position is whole, else in
    // `scratch`.
    const T* read(const EpochKernels<T>& kernel, const T* row, T* scratch, Index n) const {
        if (is_whole()) return row + first_;
        add(kernel, row, nullptr, scratch, n);
        return scratch;
    }

private:
    Index first_;
    Index n_taps_ = 1;
    std::array<T, shift_taps> taps_{};
};

// A shift that is checked to read `n` samples from within a row of `n_available`.
template <class T>
Shift<T> checked_shift(double position, Index n, Index n_available, T gain = 1);

}  // namespace inbore
