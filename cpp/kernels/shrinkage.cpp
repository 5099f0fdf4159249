// Yu et al.'s wavelet shrinkage. Each lane of a vector holds one trial, so every step, even the
// sort, runs without a branch on the data, and a group of trials never leaves the cache.
#include "kernels/shrinkage.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

using Lanes = Vec<double>;

constexpr double median_modulus_of_unit_noise = 0.6745;
// At each end of a level, this many details only mirror the others, and would tie with them.
constexpr Index mirrored = 2;

struct Strided {
    Lanes* data;
    Index size;
    Index step;

    Lanes& operator[](Index i) const { return data[i * step]; }
};

Lanes lesser(Lanes a, Lanes b) { return a < b ? a : b; }
Lanes greater(Lanes a, Lanes b) { return a > b ? a : b; }

// The scratch space holds the samples, and then each level's pairs. Level 0 is the samples.
struct Pyramid {
    const WaveletLevel* levels;
    Lanes* scratch;

    Strided stored(Index level) const {
        if (level == 0) return {scratch, levels[0].synthesis.n_rows, 1};
        const Strided finer = stored(level - 1);
        return {finer.data + finer.size, levels[level - 1].analysis.n_rows, 1};
    }
    Strided approximation(Index level) const {
        const Strided all = stored(level);
        return level == 0 ? all : Strided{all.data, all.size / 2, 2};
    }
    Strided detail(Index level) const {
        const Strided all = stored(level);
        return {all.data + 1, all.size / 2, 2};
    }
};

void multiply(BandMatrix matrix, Strided in, Strided out) {
    for (Index row = 0; row < matrix.n_rows; ++row) {
        const double* weights = matrix.weights + row * band_width;
        const Lanes* x = &in[matrix.first[row]];
        Lanes total{};
        for (Index k = 0; k < band_width; ++k) total += weights[k] * x[k * in.step];
        out[row] = total;
    }
}

// Batcher's merge exchange, in the symbols of Knuth's algorithm 5.2.2M.
void sort(Lanes* x, Index n) {
    Index top = 1;
    while (2 * top < n) top *= 2;
    for (Index p = top; p > 0; p /= 2) {
        for (Index q = 2 * top, r = 0, d = p; d > 0; q /= 2, r = p, d = q - p) {
            // Every i for which (i & p) == r.
            for (Index i = r; i < n - d; i = (((i | p) + 1) & ~p) | r) {
                const Lanes a = x[i], b = x[i + d];
                x[i] = lesser(a, b);
                x[i + d] = greater(a, b);
            }
        }
    }
}

struct Choice {
    Lanes threshold;
    Lanes noise;
};

// Eqs. 1 to 3. The risk is multiplied by the noise's variance, which may be zero, where the
// coefficients would be divided by the noise.
Choice least_risk(Strided detail, Lanes* moduli) {
    const Index n = detail.size;
    for (Index k = 0; k < n; ++k) moduli[k] = greater(detail[k], -detail[k]);
    sort(moduli, n);
    const Lanes noise = (moduli[(n - 1) / 2] + moduli[n / 2]) / (2 * median_modulus_of_unit_noise);
    Lanes below{}, threshold{}, least = splat(__builtin_inf());
    for (Index k = 0; k < n; ++k) {
        const Lanes f = moduli[k] * moduli[k];
        below += f - 2 * noise * noise;
        const Lanes risk = below + static_cast<double>(n - 1 - k) * f;
        threshold = risk < least ? moduli[k] : threshold;
        least = lesser(risk, least);
    }
    return {threshold, noise};
}

// The mean square of the modulus maxima.
Lanes power_of_maxima(Strided detail) {
    Lanes total{}, count{}, before = splat(-1.0);
    const Index end = detail.size - mirrored;
    for (Index k = mirrored; k < end; ++k) {
        const Lanes power = detail[k] * detail[k];
        const Lanes after = k + 1 < end ? detail[k + 1] * detail[k + 1] : Lanes{};
        const auto is_maximum = (power > before) & (power >= after);
        total = is_maximum ? total + power : total;
        count = is_maximum ? count + 1 : count;
        before = power;
    }
    return total / count;
}

// Eq. 6: stop short of the first level whose maxima are as large as those of the one before.
Lanes depth_from_maxima(Pyramid pyramid, Index least, Index most) {
    Lanes depth = splat(static_cast<double>(least));
    Lanes before = power_of_maxima(pyramid.detail(least));
    for (Index level = least + 1; level <= most; ++level) {
        const Lanes power = power_of_maxima(pyramid.detail(level));
        const auto is_noise = (depth == static_cast<double>(level - 1)) & (power < before);
        depth = is_noise ? depth + 1 : depth;
        before = power;
    }
    return depth;
}

void soft_threshold(Strided detail, Lanes threshold) {
    for (Index k = 0; k < detail.size; ++k) {
        detail[k] -= lesser(greater(detail[k], -threshold), threshold);
    }
}

template <class T>
void gather(const T* trials, Index stride, Index count, Strided samples) {
    const T* rows[lanes<double>];
    for (Index lane = 0; lane < lanes<double>; ++lane) rows[lane] = trials + lane % count * stride;
    for (Index i = 0; i < samples.size; ++i) {
        Lanes x{};
        for (Index lane = 0; lane < lanes<double>; ++lane) x[lane] = rows[lane][i];
        samples[i] = x;
    }
}

template <class T>
void scatter(const Lanes& x, Index count, T* to, Index stride) {
    for (Index lane = 0; lane < count; ++lane) to[lane * stride] = static_cast<T>(x[lane]);
}

// Subtracts the first sample, so that a flat trial becomes exactly zero, and returns it. A trial
// that is not finite gives NaN, as x * 0 does.
Lanes remove_offset(Strided samples) {
    const Lanes offset = samples[0];
    Lanes zero{};
    for (Index i = 0; i < samples.size; ++i) {
        zero += samples[i] * 0;
        samples[i] -= offset;
    }
    return offset + zero;
}

template <class T>
void shrink_group(const ShrinkageJob<T>& job, Index first, Index count, double* scratch) {
    const Index n_levels = job.n_levels;
    const Pyramid pyramid{job.levels, reinterpret_cast<Lanes*>(scratch)};
    const Strided samples = pyramid.stored(0), coarsest = pyramid.stored(n_levels);
    gather(job.trials + first * job.trial_stride, job.trial_stride, count, samples);
    const Lanes offset = remove_offset(samples), zero_or_nan = offset * 0;

    for (Index j = 0; j < n_levels; ++j) {
        multiply(job.levels[j].analysis, pyramid.approximation(j), pyramid.stored(j + 1));
    }
    const Lanes depth = depth_from_maxima(pyramid, job.least_depth, n_levels);
    scatter(zero_or_nan == 0 ? depth : Lanes{}, count, job.depth + first, 1);
    for (Index j = n_levels - 1; j >= 0; --j) {
        auto [threshold, noise] = least_risk(pyramid.detail(j + 1), coarsest.data + coarsest.size);
        // A level whose threshold is zero comes back as it was, so one transform serves all depths.
        threshold = depth > static_cast<double>(j) ? threshold : Lanes{};
        soft_threshold(pyramid.detail(j + 1), threshold);
        multiply(job.levels[j].synthesis, pyramid.stored(j + 1), pyramid.approximation(j));
        scatter(threshold + zero_or_nan, count, job.thresholds + first * n_levels + j, n_levels);
        scatter(noise + zero_or_nan, count, job.noise + first * n_levels + j, n_levels);
    }

    for (Index lane = 0; lane < count; ++lane) {
        T* out = job.denoised + (first + lane) * samples.size;
        const double shift = offset[lane];
        for (Index i = 0; i < samples.size; ++i) out[i] = static_cast<T>(samples[i][lane] + shift);
    }
}

template <class T>
ShrinkageKernels<T> make_table() {
    return {lanes<double>, shrink_group<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(ShrinkageKernels);

}  // namespace inbore
