#include "core/anc.hpp"

#include "bindings/common.hpp"
#include "kernels/anc.hpp"

namespace inbore::anc_bindings {
namespace {

template <class T>
void cancel(const Array<T>& data, const Array<T>& reference, const Array<T>& scale, double step,
            Array<T> state, Array<T> out) {
    const auto x = rows(data);
    const auto r = rows(reference);
    const auto s = span(scale);
    const auto w = mutable_rows(state);
    const auto y = mutable_rows(out);
    require(same_shape(x, r) && same_shape(x, y) && s.size == x.n_rows && w.n_rows == x.n_rows,
            "shapes differ");
    require(w.n_cols % 2 == 1 && w.n_cols > 1 && w.n_cols / 2 <= max_anc_taps,
            "the state fits no number of taps");
    const py::gil_scoped_release unlocked;
    cancel_noise(x, r, s, static_cast<T>(step), w, y);
}

template <class T>
void bind_type(py::module_& module) {
    module.def("cancel", cancel<T>, exact("data"), exact("reference"), exact("scale"),
               py::arg("step"), exact("state"), exact("out"));
}

const Topic topic{"anc", [](py::module_& module) {
                      module.attr("max_taps") = max_anc_taps;
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::anc_bindings
