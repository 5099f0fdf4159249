#include "core/selection.hpp"

#include <algorithm>
#include <utility>

namespace inbore {
namespace {

// Swaps settle in a few rounds; the limit only guards against rounding that never does.
constexpr int max_rounds = 50;
// Scores this close are a tie, which the lowest channel wins on every processor.
constexpr double tie = 1e-12;

enum class Score {
    match,  // how well the channel itself matches the residuals: the paper's rule
    gain,   // how much the residuals would shrink, were it chosen
};

// The regression of all channels on the chosen ones, kept by the sweep operator (Goodnight, 1979).
// Between channels not chosen, the matrix holds the inner products of their residuals.
class Regression {
public:
    Regression(Rows<const double> correlation, double tolerance)
        : n_(correlation.n_rows), tolerance_(tolerance), matrix_(n_ * n_), is_chosen_(n_) {
        for (Index i = 0; i < n_; ++i) std::copy_n(correlation[i], n_, row(i));
    }

    // Chooses a channel, or gives it back if it is chosen.
    void toggle(Index k) {
        const std::vector<double> pivot_row(row(k), row(k) + n_);
        const double inverse = 1 / pivot_row[k];
        const double signed_inverse = is_chosen_[k] ? -inverse : inverse;
        for (Index i = 0; i < n_; ++i) {
            double* values = row(i);
            const double factor = pivot_row[i] * inverse;
            for (Index j = 0; j < n_; ++j) values[j] -= factor * pivot_row[j];
        }
        for (Index i = 0; i < n_; ++i) row(i)[k] = row(k)[i] = pivot_row[i] * signed_inverse;
        row(k)[k] = -inverse;
        is_chosen_[k] = !is_chosen_[k];
    }

    // The channel to choose next, or -1 if all are explained.
    Index best(Score rule) const {
        std::vector<double> matches(n_);
        for (Index i = 0; i < n_; ++i) {
            if (is_chosen_[i]) continue;
            const double* values = row(i);
            for (Index j = 0; j < n_; ++j) matches[j] += values[j] * values[j];
        }
        Index winner = -1;
        double top = 0;
        for (Index j = 0; j < n_; ++j) {
            if (is_chosen_[j] || !(row(j)[j] > tolerance_)) continue;
            const double score = rule == Score::gain ? matches[j] / row(j)[j] : matches[j];
            if (score > top * (1 + tie)) {
                winner = j;
                top = score;
            }
        }
        return winner;
    }

    double unexplained() const {
        double total = 0;
        for (Index i = 0; i < n_; ++i) total += is_chosen_[i] ? 0 : row(i)[i];
        return total;
    }

private:
    double* row(Index i) { return matrix_.data() + i * n_; }
    const double* row(Index i) const { return matrix_.data() + i * n_; }

    Index n_;
    double tolerance_;
    std::vector<double> matrix_;
    std::vector<bool> is_chosen_;
};

struct Selection {
    std::vector<Index> channels;
    Regression regression;
};

Selection grow(Regression regression, Index budget, Score rule) {
    std::vector<Index> channels;
    for (Index step = 0; step < budget; ++step) {
        const Index next = regression.best(rule);
        if (next < 0) break;
        regression.toggle(next);
        channels.push_back(next);
    }
    return {std::move(channels), std::move(regression)};
}

// Gives back each channel in turn, and takes the best in its place.
std::vector<Index> swap_each(Selection selection) {
    for (Index& channel : selection.channels) {
        selection.regression.toggle(channel);
        const Index next = selection.regression.best(Score::gain);
        if (next >= 0) channel = next;
        selection.regression.toggle(channel);
    }
    return std::move(selection.channels);
}

Selection swap_until_settled(Selection selection, const Regression& empty) {
    for (int round = 0; round < max_rounds; ++round) {
        // Each round is judged on a fresh regression, so that rounding cannot build up.
        Selection next{swap_each(selection), empty};
        for (const Index channel : next.channels) next.regression.toggle(channel);
        if (!(next.regression.unexplained() < selection.regression.unexplained())) break;
        selection = std::move(next);
    }
    return selection;
}

}  // namespace

std::vector<Index> match_channels(Rows<const double> correlation, Index budget, double tolerance) {
    return grow({correlation, tolerance}, budget, Score::match).channels;
}

std::vector<Index> refine_channels(Rows<const double> correlation, Index budget, double tolerance) {
    const Regression empty{correlation, tolerance};
    const auto matched = swap_until_settled(grow(empty, budget, Score::match), empty);
    const auto gained = swap_until_settled(grow(empty, budget, Score::gain), empty);
    const bool gain_wins = gained.regression.unexplained() <= matched.regression.unexplained();
    return gain_wins ? gained.channels : matched.channels;
}

}  // namespace inbore
