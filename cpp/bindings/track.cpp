#include "core/track.hpp"

#include "bindings/common.hpp"

namespace inbore {
namespace {

template <class T>
void subtract(const Array<T>& shapes, const Array<float>& weights, Index first_knot, Index spacing,
              Array<T> data) {
    const auto s = rows(shapes);
    const auto w = rows(weights);
    const auto x = mutable_rows(data);
    require(s.n_cols == x.n_cols && w.n_cols == x.n_rows * s.n_rows, "shapes differ");
    require(w.n_rows > 0 && spacing > 0, "there are no knots");
    const py::gil_scoped_release unlocked;
    subtract_weighted_shapes(s, w, first_knot, spacing, x);
}

template <class T>
void bind_type(py::module_& module) {
    module.def("subtract", subtract<T>, exact("shapes"), exact("weights"), py::arg("first_knot"),
               py::arg("spacing"), exact("data"));
}

const Topic topic{"track", [](py::module_& module) {
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore
