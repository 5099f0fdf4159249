#include "kernels/chirp.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

// Each lane works on its own blocks, so the transforms need no shuffles.
constexpr Index width = lanes<double>;
struct __attribute__((may_alias)) Lanes {
    Vec<double> re;
    Vec<double> im;
};

inline Lanes operator+(Lanes a, Lanes b) { return {a.re + b.re, a.im + b.im}; }
inline Lanes operator-(Lanes a, Lanes b) { return {a.re - b.re, a.im - b.im}; }

template <class Factor>
inline Lanes operator*(Lanes a, Factor b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// Leaves the bins in bit-reversed order, which is how `backward` takes them.
template <Index N>
void forward(Lanes* x, const Complex<double>* twiddles) {
    for (Index i = 0; i < N / 2; ++i) {
        const Lanes a = x[i], b = x[i + N / 2];
        x[i] = a + b;
        x[i + N / 2] = N == 2 ? a - b : (a - b) * twiddles[N / 2 + i];
    }
    if constexpr (N > 2) {
        forward<N / 2>(x, twiddles);
        forward<N / 2>(x + N / 2, twiddles);
    }
}

template <Index N>
void backward(Lanes* x, const Complex<double>* twiddles) {
    if constexpr (N > 2) {
        backward<N / 2>(x, twiddles);
        backward<N / 2>(x + N / 2, twiddles);
    }
    for (Index i = 0; i < N / 2; ++i) {
        const Complex<double> twiddle{twiddles[N / 2 + i].re, -twiddles[N / 2 + i].im};
        const Lanes a = x[i], b = N == 2 ? x[i + 1] : x[i + N / 2] * twiddle;
        x[i] = a + b;
        x[i + N / 2] = a - b;
    }
}

void prepare(ChirpPlan& plan, ChirpScratch& scratch) {
    auto* x = reinterpret_cast<Lanes*>(scratch.values);
    for (Index i = 0; i < chirp_length; ++i) {
        x[i] = {splat(plan.filter[i].re), splat(plan.filter[i].im)};
    }
    forward<chirp_length>(x, plan.twiddles);
    for (Index i = 0; i < chirp_length; ++i) plan.filter[i] = {x[i].re[0], x[i].im[0]};
}

// Parts the spectra of the two real blocks in `packed`, gives each its own phase ramp, and joins
// them again as the bins from `-chirp_bins` on.
void apply_ramps(const ChirpPlan& plan, const Lanes* packed, Lanes turn_a, Lanes turn_b,
                 Lanes* series) {
    Lanes ramp_a{splat(0.5), {}}, ramp_b = ramp_a;
    for (Index k = 0; k <= chirp_bins; ++k, ramp_a = ramp_a * turn_a, ramp_b = ramp_b * turn_b) {
        const Lanes up = packed[plan.reversed[k]];
        const Lanes down = packed[plan.reversed[(chirp_block - k) % chirp_block]];
        const Lanes a = Lanes{up.re + down.re, up.im - down.im} * ramp_a;
        const Lanes b = Lanes{up.im + down.im, down.re - up.re} * ramp_b;
        series[chirp_bins + k] = Lanes{a.re - b.im, a.im + b.re} * plan.before[k];
        series[chirp_bins - k] = Lanes{a.re + b.im, b.re - a.im} * plan.before[k];
    }
    for (Index i = 2 * chirp_bins + 1; i < chirp_length; ++i) series[i] = Lanes{};
}

template <class T>
void sum_pairs(const ChirpPlan& plan, const ChirpBlock<T>* a, ChirpScratch& scratch) {
    const ChirpBlock<T>* b = a + width;
    auto* packed = reinterpret_cast<Lanes*>(scratch.values);
    Lanes* series = packed + chirp_block;
    Lanes turn_a{}, turn_b{};
    for (Index lane = 0; lane < width; ++lane) {
        turn_a.re[lane] = a[lane].turn.re, turn_a.im[lane] = a[lane].turn.im;
        turn_b.re[lane] = b[lane].turn.re, turn_b.im[lane] = b[lane].turn.im;
    }
    for (Index i = 0; i < chirp_block; ++i) {
        for (Index lane = 0; lane < width; ++lane) {
            packed[i].re[lane] = a[lane].samples[i];
            packed[i].im[lane] = b[lane].samples[i];
        }
    }
    forward<chirp_block>(packed, plan.twiddles);
    apply_ramps(plan, packed, turn_a, turn_b, series);
    forward<chirp_length>(series, plan.twiddles);
    for (Index i = 0; i < chirp_length; ++i) series[i] = series[i] * plan.filter[i];
    backward<chirp_length>(series, plan.twiddles);
    for (Index i = 0; i < a->n_out; ++i) {
        const Lanes sum = series[i] * plan.after[i];
        for (Index lane = 0; lane < width; ++lane) {
            if (i < a[lane].n_out) a[lane].out[i] = static_cast<T>(sum.re[lane]);
            if (i < b[lane].n_out) b[lane].out[i] = static_cast<T>(sum.im[lane]);
        }
    }
}

template <class T>
void sum_series(const ChirpPlan& plan, const ChirpBlock<T>* blocks, ChirpScratch& scratch) {
    for (Index first = 0; first < chirp_batch && blocks[first].n_out > 0; first += 2 * width) {
        sum_pairs(plan, blocks + first, scratch);
    }
}

template <class T>
ChirpKernels<T> make_table() {
    return {prepare, sum_series<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(ChirpKernels);

}  // namespace inbore
