// Average artefact subtraction with a window that slides over the volumes.
#pragma once

#include "core/view.hpp"

namespace inbore {

// Epochs in a stretch of data: where each starts, margin included.
template <class T>
struct Epochs {
    Rows<const T> data;
    Span<const double> positions;
};

// The window as it stands. Column e of `totals` and `onsets` is its e-th epoch, and the entering
// epochs follow on.
struct Window {
    Index size;
    Index margin;
    Rows<double> sums;
    Rows<double> totals;
    Span<const double> onsets;
};

// For each volume to clean: its samples [first, last), the position in the template of `first`,
// and how many epochs have entered the window (and left it) by then.
struct Targets {
    Span<const Index> first;
    Span<const Index> last;
    Span<const double> position;
    Span<const Index> n_slid;
};

// Writes the targets' samples of `data`, less their templates, to `out`, which may be `data`.
// Each template is the window's mean less a straight line: the electrode's offset and drift.
template <class T>
void subtract_sliding_average(Rows<const T> data, Epochs<T> entering, Epochs<T> leaving,
                              Window window, Targets targets, Rows<T> out);

}  // namespace inbore
