#include "core/chain.hpp"

#include <algorithm>
#include <cmath>

namespace inbore {

std::vector<Index> best_chain(Span<const double> times, Span<const double> gains,
                              Span<const double> usual, IntervalCosts costs) {
    constexpr Index none = -1;
    // For each candidate, the best chain that ends in it: its total, and the candidate before.
    std::vector<double> totals(times.size);
    std::vector<Index> links(times.size, none);
    const auto total_of = [&](Index i) { return i == none ? 0.0 : totals[i]; };
    Index best = none, best_beyond_reach = none, first = 0;
    for (Index i = 0; i < times.size; ++i) {
        for (; first < i && times[i] - times[first] > costs.longest; ++first) {
            if (totals[first] > total_of(best_beyond_reach)) best_beyond_reach = first;
        }
        const auto consider = [&](Index before, double cost) {
            if (total_of(before) - cost <= totals[i]) return;
            totals[i] = total_of(before) - cost;
            links[i] = before;
        };
        consider(best_beyond_reach, costs.gap);
        for (Index j = first; j < i && times[i] - times[j] >= costs.shortest; ++j) {
            const double off = std::log((times[i] - times[j]) / usual[i]);
            consider(j, std::min(costs.stiffness * off * off, costs.most));
        }
        totals[i] += gains[i];
        if (totals[i] > total_of(best)) best = i;
    }
    std::vector<Index> chain;
    for (Index i = best; i != none; i = links[i]) chain.push_back(i);
    std::reverse(chain.begin(), chain.end());
    return chain;
}

}  // namespace inbore
