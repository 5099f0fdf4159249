#include "core/shift.hpp"

#include <stdexcept>

namespace inbore {
namespace {

constexpr double pi = 3.14159265358979323846;
// Errors stay below 1e-4 up to 0.3 of the sampling rate.
constexpr double kaiser_beta = 9;

double bessel_i0(double x) {
    double total = 1, term = 1;
    for (int k = 1; term > 1e-17 * total; ++k) {
        term *= x * x / (4 * k * k);
        total += term;
    }
    return total;
}

}  // namespace

std::array<double, shift_taps> shift_filter(double fraction) {
    constexpr double half = shift_taps / 2;
    std::array<double, shift_taps> taps{};
    double total = 0;
    for (Index j = 0; j < shift_taps; ++j) {
        const double t = static_cast<double>(j) - (half - 1) - fraction;
        const double sinc = t == 0 ? 1 : std::sin(pi * t) / (pi * t);
        taps[j] = sinc * bessel_i0(kaiser_beta * std::sqrt(1 - t * t / (half * half)));
        total += taps[j];
    }
    for (double& tap : taps) tap /= total;
    return taps;
}

template <class T>
Shift<T> checked_shift(double position, Index n, Index n_available, T gain) {
    if (position >= 0 && position <= static_cast<double>(n_available)) {
        const Shift<T> shift(position, gain);
        if (shift.fits(n, n_available)) return shift;
    }
    throw std::invalid_argument("an epoch reaches outside its data");
}

template Shift<float> checked_shift(double, Index, Index, float);
template Shift<double> checked_shift(double, Index, Index, double);

}  // namespace inbore
