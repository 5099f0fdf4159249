#include "core/shrinkage.hpp"

#include <algorithm>
#include <vector>

#include "core/blocks.hpp"
#include "core/dispatch.hpp"
#include "core/threads.hpp"

namespace inbore {
namespace {

constexpr Index operations_per_sample = 64;

}  // namespace

template <class T>
void shrink(const ShrinkageJob<T>& job, Index n_trials) {
    const auto kernel = kernels<ShrinkageKernels<T>>();
    const Index n_times = job.levels[0].synthesis.n_rows;
    Index n_vectors = 2 * n_times;
    for (Index j = 0; j < job.n_levels; ++j) n_vectors += job.levels[j].analysis.n_rows;

    const int n_workers = workers_for(n_trials * n_times * operations_per_sample);
    std::vector<AlignedVector<double>> scratch(n_workers);
    const Index n_groups = count_blocks(n_trials, kernel.group_size);
    parallel_for(n_groups, n_workers, [&](Index group, int worker) {
        scratch[worker].resize(n_vectors * kernel.group_size);
        const Index first = group * kernel.group_size;
        kernel.shrink_group(job, first, std::min(kernel.group_size, n_trials - first),
                            scratch[worker].data());
    });
}

template void shrink(const ShrinkageJob<float>&, Index);
template void shrink(const ShrinkageJob<double>&, Index);

}  // namespace inbore
