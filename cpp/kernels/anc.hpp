#pragma once

#include "kernels/table.hpp"

namespace inbore {

constexpr Index max_anc_taps = 128;

// A few channels for the adaptive filter: each member is a first row and the step to the next.
// core/anc.hpp says what they hold.
template <class T>
struct AncGroup {
    Index n_rows;
    const T* data;
    Index data_stride;
    const T* reference;
    Index reference_stride;
    T* state;
    Index state_stride;
    T* out;
    Index out_stride;
    const T* scale;
};

template <class T>
struct AncKernels {
    // The most rows in a group.
    Index group_size;
    void (*cancel)(const AncGroup<T>& group, Index n_times, Index n_taps, T step);
};

INBORE_DECLARE_KERNELS(AncKernels);

}  // namespace inbore
