#pragma once

#include <cstdint>

#include "core/view.hpp"

namespace inbore {

constexpr int information_bins = 16;

// out[i][j] = the mutual information, in nats, between rows first[i] and second[j] of bin numbers
// (taken modulo `information_bins`), less its bias as Miller and Madow estimate it.
void mutual_information(Rows<const std::uint8_t> first, Rows<const std::uint8_t> second,
                        Rows<double> out);

}  // namespace inbore
