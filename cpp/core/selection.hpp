// Chooses the channels from which all the others are best predicted.
//
// Every step follows from `correlation`, the Gram matrix of the channels scaled to unit norm (with
// a zero row for a flat channel). A channel of which less than `tolerance` is left unexplained is
// never chosen, so a selection comes out short if the rank is below the budget.
#pragma once

#include <vector>

#include "core/view.hpp"

namespace inbore {

// Orthogonal matching pursuit, as in Xia, Ruan and Cohen (2013), in order of choice.
std::vector<Index> match_channels(Rows<const double> correlation, Index budget, double tolerance);

// The better of that set and the one built by exact gain, each improved by swaps.
std::vector<Index> refine_channels(Rows<const double> correlation, Index budget, double tolerance);

}  // namespace inbore
