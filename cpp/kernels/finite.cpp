#include "kernels/finite.hpp"

#include "kernels/simd.hpp"

namespace inbore {
namespace {

// x * 0 is zero for a finite x and NaN otherwise, and one NaN spoils a sum.
template <class T>
bool all_finite(const T* x, Index n) {
    constexpr Index unroll = 4;
    Vec<T> zeros[unroll] = {};
    Index i = 0;
    for (; i + unroll * lanes<T> <= n; i += unroll * lanes<T>) {
        for (Index u = 0; u < unroll; ++u) zeros[u] += load(x + i + u * lanes<T>) * T{0};
    }
    double total = sum<T>(zeros[0] + zeros[1] + zeros[2] + zeros[3]);
    for (; i < n; ++i) total += x[i] * T{0};
    return total == 0;
}

template <class T>
FiniteKernels<T> make_table() {
    return {all_finite<T>};
}

}  // namespace

INBORE_DEFINE_KERNELS(FiniteKernels);

}  // namespace inbore
