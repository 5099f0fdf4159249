#include "core/epochs.hpp"

#include "bindings/common.hpp"
#include "kernels/epochs.hpp"

namespace inbore::epochs_bindings {
namespace {

template <class T>
void filter(const Array<T>& data, const Array<T>& taps, Array<T> out) {
    const auto x = rows(data);
    const auto h = span(taps);
    const auto y = mutable_rows(out);
    require(y.n_rows == x.n_rows && y.n_cols + h.size - 1 <= x.n_cols, "out is too large");
    const py::gil_scoped_release unlocked;
    filter_rows(x, h, y);
}

template <class T>
void cut(const Array<T>& data, const Array<double>& positions, Array<T> out) {
    const auto x = rows(data);
    const auto at = span(positions);
    const auto y = mutable_rows(out);
    require(y.n_rows == at.size * x.n_rows, "out needs a row for each epoch and channel");
    const py::gil_scoped_release unlocked;
    cut_epochs(x, at, y);
}

template <class T>
void add(const Array<T>& data, const Array<double>& positions, double weight, Index margin,
         Array<double> sums, Array<double> totals) {
    const auto x = rows(data);
    const auto at = span(positions);
    const auto s = mutable_rows(sums);
    const auto t = mutable_rows(totals);
    require(s.n_rows == x.n_rows && t.n_rows == x.n_rows && t.n_cols == at.size, "shapes differ");
    require(margin >= 0 && 2 * margin <= s.n_cols, "the margins overlap");
    const py::gil_scoped_release unlocked;
    add_epochs(x, at, weight, margin, s, t);
}

template <class T>
void subtract(const Array<T>& data, const Array<T>& waveform, double position, Array<T> out) {
    const auto x = rows(data);
    const auto w = rows(waveform);
    const auto y = mutable_rows(out);
    require(same_shape(x, y) && w.n_rows == x.n_rows, "shapes differ");
    const py::gil_scoped_release unlocked;
    subtract_waveform(x, w, position, y);
}

template <class T>
void bind_type(py::module_& module) {
    module.def("filter", filter<T>, exact("data"), exact("taps"), exact("out"));
    module.def("cut", cut<T>, exact("data"), exact("positions"), exact("out"));
    module.def("add", add<T>, exact("data"), exact("positions"), py::arg("weight"),
               py::arg("margin"), exact("sums"), exact("totals"));
    module.def("subtract", subtract<T>, exact("data"), exact("waveform"), py::arg("position"),
               exact("out"));
}

const Topic topic{"epochs", [](py::module_& module) {
                      module.attr("shift_taps") = shift_taps;
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::epochs_bindings
