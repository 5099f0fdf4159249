#include "core/information.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/threads.hpp"

namespace inbore {
namespace {

constexpr unsigned bins = information_bins;

// The entropy of `n` samples from their histogram.
class Entropy {
public:
    explicit Entropy(Index n) : n_(static_cast<double>(n)), terms_(std::min(n + 1, tabulated)) {
        for (Index count = 1; count < std::min(n + 1, tabulated); ++count) {
            terms_[count] = term(count);
        }
    }

    template <class Counts>
    double operator()(const Counts& counts) const {
        double total = -0.5 / n_;
        for (const Index count : counts) total += count < tabulated ? terms_[count] : term(count);
        return total;
    }

private:
    static constexpr Index tabulated = 1024;

    double term(Index count) const {
        const double share = static_cast<double>(count) / n_;
        return 0.5 / n_ - share * std::log(share);
    }

    double n_;
    std::vector<double> terms_;
};

std::vector<double> row_entropies(Rows<const std::uint8_t> codes, const Entropy& entropy) {
    std::vector<double> entropies(codes.n_rows);
    for (Index row = 0; row < codes.n_rows; ++row) {
        std::array<Index, bins> counts{};
        for (const auto code : codes.row(row)) ++counts[code % bins];
        entropies[row] = entropy(counts);
    }
    return entropies;
}

}  // namespace

void mutual_information(Rows<const std::uint8_t> first, Rows<const std::uint8_t> second,
                        Rows<double> out) {
    const Index n = first.n_cols;
    const Entropy entropy(n);
    const auto of_first = row_entropies(first, entropy), of_second = row_entropies(second, entropy);
    parallel_for(first.n_rows, workers_for(first.n_rows * second.n_rows * n), [&](Index i, int) {
        for (Index j = 0; j < second.n_rows; ++j) {
            const std::uint8_t *a = first[i], *b = second[j];
            std::array<Index, bins * bins> counts{};
            for (Index t = 0; t < n; ++t) ++counts[a[t] % bins * bins + b[t] % bins];
            out[i][j] = of_first[i] + of_second[j] - entropy(counts);
        }
    });
}

}  // namespace inbore
