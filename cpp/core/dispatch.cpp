#include "core/dispatch.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>

namespace inbore {
namespace {

constexpr const char* names[] = {"baseline", "avx2", "avx512"};

Isa best_isa() {
#ifdef INBORE_X86
    __builtin_cpu_init();
    const bool v3 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    const bool v4 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                    __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
    if (v3) return v4 ? Isa::avx512 : Isa::avx2;
#endif
    return Isa::baseline;
}

std::atomic<Isa> active{best_isa()};

}  // namespace

Isa active_isa() { return active; }

std::string active_isa_name() { return names[static_cast<int>(active_isa())]; }

std::vector<std::string> supported_isa_names() {
    return {names, names + static_cast<int>(best_isa()) + 1};
}

void select_isa(const std::string& name) {
    const auto supported = supported_isa_names();
    const auto found = std::find(supported.begin(), supported.end(), name);
    if (found == supported.end()) throw std::invalid_argument("this processor cannot run " + name);
    active = static_cast<Isa>(found - supported.begin());
}

}  // namespace inbore
