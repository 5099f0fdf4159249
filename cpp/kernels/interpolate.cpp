#include "kernels/interpolate.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

using Wide = Vec<double>;
using Single = Vec<double, 1>;

// Each loop's body is written once, for a vector `V` that is `Wide`, or `Single` in the tail.
template <class V>
constexpr Index lanes_of = sizeof(V) / sizeof(double);

template <class V, class T>
inline V get(const T* from) {
    Vec<T, lanes_of<V>> v;
    __builtin_memcpy(&v, from, sizeof v);
    return __builtin_convertvector(v, V);
}

template <class V, class T>
inline void put(T* to, V value) {
    const auto v = __builtin_convertvector(value, Vec<T, lanes_of<V>>);
    __builtin_memcpy(to, &v, sizeof v);
}

template <class V>
inline V counting_from(Index first) {
    V v;
    for (Index lane = 0; lane < lanes_of<V>; ++lane) v[lane] = static_cast<double>(lane);
    return v + static_cast<double>(first);
}

// Each of these loops takes up at `i`, and returns where too few values were left for a `V`.
template <class V, bool WithRates, class T>
Index add_linear_from(Index i, const T* x, const Glide glide, Index next, Moments& moments) {
    constexpr Index n = lanes_of<V>;
    const double* reference = moments.reference + glide.first;
    double* deviations = moments.deviations + glide.first;
    double* rates = WithRates ? moments.rates + glide.first : nullptr;
    const double inverse_step = 1 / glide.step;
    x += glide.whole;
    V index = counting_from<V>(glide.first + i), whole = counting_from<V>(glide.whole + i);
    V squares{}, products{};
    for (; i + n <= glide.n; i += n, index += double{n}, whole += double{n}) {
        __builtin_prefetch(x + i + next, 0, 2);
        const V position = index * glide.step + glide.start;
        const V left = get<V>(x + i), rise = get<V>(x + i + 1) - left;
        const V deviation = left - get<V>(reference + i) + (position - whole) * rise;
        put(deviations + i, get<V>(deviations + i) + deviation);
        squares += deviation * deviation;
        if constexpr (WithRates) {
            const V rate = rise * position * inverse_step;
            put(rates + i, get<V>(rates + i) + rate);
            products += deviation * rate;
        }
    }
    for (Index lane = 0; lane < n; ++lane) {
        moments.squares += squares[lane];
        moments.products += products[lane];
    }
    return i;
}

template <bool WithRates, class T>
void add_linear_with(const T* x, const Glide& glide, Index next, Moments& moments) {
    const Index done = add_linear_from<Wide, WithRates>(0, x, glide, next, moments);
    add_linear_from<Single, WithRates>(done, x, glide, next, moments);
}

template <class T>
void add_linear(const T* x, const Glide& glide, Index next, Moments& moments) {
    if (moments.rates) return add_linear_with<true>(x, glide, next, moments);
    add_linear_with<false>(x, glide, next, moments);
}

// out[i] = centre * x[i + gap] + side * (x[i] + x[i + 2 * gap]). `out` may be `x`.
template <class V, class T>
Index three_taps_from(Index i, const T* x, Index gap, double centre, double side, double* out,
                      Index n) {
    for (; i + lanes_of<V> <= n; i += lanes_of<V>) {
        const V sides = get<V>(x + i) + get<V>(x + i + 2 * gap);
        put(out + i, centre * get<V>(x + i + gap) + side * sides);
    }
    return i;
}

template <class T>
void three_taps(const T* x, Index gap, double centre, double side, double* out, Index n) {
    const Index done = three_taps_from<Wide>(0, x, gap, centre, side, out, n);
    three_taps_from<Single>(done, x, gap, centre, side, out, n);
}

// Solves c[i - 1] + 4 c[i] + c[i + 1] = x[i] by cyclic reduction, which unlike the usual
// recursion has no chain from one sample to the next. Each pass doubles the distance to the
// neighbours and about squares their weight, which after five is below 1e-18.
template <class T>
void spline_coefficients(const T* x, double* out, Index n) {
    n += 2 * spline_reach;
    double diagonal = 4, neighbour = 0.25;
    for (Index gap = 1; gap <= spline_reach; gap *= 2) {
        const double kept = 1 - 2 * neighbour * neighbour;
        const double centre = 1 / (diagonal * kept);
        n -= 2 * gap;
        if (gap == 1) {
            three_taps(x, gap, centre, -centre * neighbour, out, n);
        } else {
            three_taps(out, gap, centre, -centre * neighbour, out, n);
        }
        diagonal = 1;
        neighbour *= -neighbour / kept;
    }
}

template <class V, class T>
Index spline_values_from(Index i, const double* c, const Glide glide, T* out) {
    constexpr Index n = lanes_of<V>;
    V index = counting_from<V>(glide.first + i), whole = counting_from<V>(glide.whole + i);
    for (; i + n <= glide.n; i += n, index += double{n}, whole += double{n}) {
        const V u = (index * glide.step + glide.start) - whole;
        const V c0 = get<V>(c + i), c1 = get<V>(c + i + 1);
        const V c2 = get<V>(c + i + 2), c3 = get<V>(c + i + 3);
        const V sides = c0 + c2, cubic = c3 - c0 + 3 * (c1 - c2);
        put(out + i, sides + 4 * c1 + u * (3 * (c2 - c0) + u * (3 * sides - 6 * c1 + u * cubic)));
    }
    return i;
}

template <class T>
void spline_values(const double* coefficients, const Glide& glide, T* out) {
    const Index done = spline_values_from<Wide>(0, coefficients, glide, out);
    spline_values_from<Single>(done, coefficients, glide, out);
}

template <class T>
InterpolationKernels<T> make_table() {
    return {add_linear<T>, spline_coefficients<T>, spline_values<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(InterpolationKernels);

}  // namespace inbore
