// Of many candidate heartbeats, the ones that make the best rhythm.
#pragma once

#include <vector>

#include "core/view.hpp"

namespace inbore {

// An interval from `shortest` to `longest` costs `stiffness` times its squared log ratio to the
// usual one, but at most `most`. A longer one costs `gap`, and a shorter one is not allowed.
struct IntervalCosts {
    double shortest, longest, stiffness, most, gap;
};

// The candidates, at rising `times`, whose `gains` less their intervals' costs add up highest.
// `usual[i]` is the interval expected before candidate i.
std::vector<Index> best_chain(Span<const double> times, Span<const double> gains,
                              Span<const double> usual, IntervalCosts costs);

}  // namespace inbore
