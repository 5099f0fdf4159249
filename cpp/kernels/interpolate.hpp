#pragma once

#include "kernels/table.hpp"

namespace inbore {

// `n` values, of which value i lies between input samples `whole + i` and `whole + i + 1`,
// at the position `(first + i) * step + start`.
struct Glide {
    double start;
    double step;
    Index first;
    Index whole;
    Index n;
};

// What the across-segment variance needs, for each sample of a segment. A `deviation` is the
// distance from `reference`, and a `rate` is its derivative with respect to the clock ratio.
struct Moments {
    const double* reference;
    double* deviations;
    double* rates;  // null if the derivative is not wanted
    double squares;
    double products;
};

// How many samples on each side decide a spline coefficient, to double precision.
constexpr Index spline_reach = 31;

template <class T>
struct InterpolationKernels {
    // Adds the linearly interpolated values to `moments`, from its element `glide.first`.
    // `next` is how far on the following segment lies, to be fetched meanwhile.
    void (*add_linear)(const T* x, const Glide& glide, Index next, Moments& moments);
    // Gives n cubic B-spline coefficients, over six, from `n + 2 * spline_reach` samples.
    // `out` needs room for as many as `x` has.
    void (*spline_coefficients)(const T* x, double* out, Index n);
    // out[i] is the spline's value i. `coefficients` starts one sample before `glide.whole`.
    void (*spline_values)(const double* coefficients, const Glide& glide, T* out);
};

INBORE_DECLARE_KERNELS(InterpolationKernels);

}  // namespace inbore
