#pragma once

#include "kernels/table.hpp"

namespace inbore {

template <class T>
struct FiniteKernels {
    bool (*all_finite)(const T* x, Index n);
};

INBORE_DECLARE_KERNELS(FiniteKernels);

}  // namespace inbore
