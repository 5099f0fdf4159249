// Chooses, at run time, which compiled copy of the kernels to call.
#pragma once

#include <string>
#include <vector>

#include "kernels/table.hpp"

namespace inbore {

enum class Isa { baseline, avx2, avx512 };

Isa active_isa();
std::string active_isa_name();
// The instruction sets that this processor can run, slowest first.
std::vector<std::string> supported_isa_names();
void select_isa(const std::string& name);

// For example `kernels<FirKernels<float>>()`.
template <class Table>
Table kernels() {
    Table table{};
    switch (active_isa()) {
#ifdef INBORE_X86
        case Isa::avx512:
            fill(table, Avx512{});
            break;
        case Isa::avx2:
            fill(table, Avx2{});
            break;
#endif
        default:
            fill(table, Baseline{});
    }
    return table;
}

}  // namespace inbore
