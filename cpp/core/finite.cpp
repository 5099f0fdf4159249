#include "core/finite.hpp"

#include <algorithm>
#include <vector>

#include "core/dispatch.hpp"
#include "core/threads.hpp"
#include "kernels/finite.hpp"

namespace inbore {

template <class T>
Index first_non_finite_row(Rows<const T> data) {
    const auto kernel = kernels<FiniteKernels<T>>();
    std::vector<char> finite(data.n_rows);
    parallel_for(data.n_rows, workers_for(data.n_rows * data.n_cols),
                 [&](Index row, int) { finite[row] = kernel.all_finite(data[row], data.n_cols); });
    const auto found = std::find(finite.begin(), finite.end(), false);
    return found == finite.end() ? -1 : found - finite.begin();
}

template Index first_non_finite_row(Rows<const float>);
template Index first_non_finite_row(Rows<const double>);

}  // namespace inbore
