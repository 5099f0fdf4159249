#include "core/aas.hpp"

#include "bindings/common.hpp"

namespace inbore::aas_bindings {
namespace {

template <class T>
void subtract(const Array<T>& data, const Array<T>& entering, const Array<double>& entering_at,
              const Array<T>& leaving, const Array<double>& leaving_at, Index margin,
              Array<double> sums, Array<double> totals, const Array<double>& onsets,
              const Array<Index>& first, const Array<Index>& last, const Array<double>& position,
              const Array<Index>& n_slid, Array<T> out) {
    const auto x = rows(data);
    const auto y = mutable_rows(out);
    const Epochs<T> in{rows(entering), span(entering_at)}, gone{rows(leaving), span(leaving_at)};
    const Window window{onsets.size() - in.positions.size, margin, mutable_rows(sums),
                        mutable_rows(totals), span(onsets)};
    const Targets targets{span(first), span(last), span(position), span(n_slid)};
    for (Index n_rows :
         {in.data.n_rows, gone.data.n_rows, window.sums.n_rows, window.totals.n_rows}) {
        require(n_rows == x.n_rows, "the numbers of channels differ");
    }
    for (Index size : {targets.last.size, targets.position.size, targets.n_slid.size}) {
        require(size == targets.first.size, "the numbers of volumes differ");
    }
    require(same_shape(x, y) && in.positions.size == gone.positions.size, "shapes differ");
    require(window.size > 1 && window.totals.n_cols == window.onsets.size,
            "the window is too short");
    require(margin >= 0 && 2 * margin < window.sums.n_cols, "the margins overlap");
    const py::gil_scoped_release unlocked;
    subtract_sliding_average(x, in, gone, window, targets, y);
}

template <class T>
void bind_type(py::module_& module) {
    module.def("subtract", subtract<T>, exact("data"), exact("entering"), exact("entering_at"),
               exact("leaving"), exact("leaving_at"), py::arg("margin"), exact("sums"),
               exact("totals"), exact("onsets"), exact("first"), exact("last"), exact("position"),
               exact("n_slid"), exact("out"));
}

const Topic topic{"aas", [](py::module_& module) {
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::aas_bindings
