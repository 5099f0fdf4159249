#include "core/track.hpp"

#include "bindings/common.hpp"

namespace inbore::track_bindings {
namespace {

template <class T>
void project(const Array<T>& data, const Array<T>& shapes, const Array<T>& taps, Index size,
             Array<double> products, Array<double> energies) {
    const auto x = rows(data), s = rows(shapes);
    const auto h = span(taps);
    const auto p = mutable_rows(products), e = mutable_rows(energies);
    require(s.n_cols == x.n_cols && p.n_cols == (s.n_rows + x.n_rows) * s.n_rows &&
                e.n_rows == p.n_rows && e.n_cols == x.n_rows,
            "shapes differ");
    require(size > 0 && p.n_rows * size + h.size - 1 <= x.n_cols, "the segments do not fit");
    const py::gil_scoped_release unlocked;
    project_segments(x, s, h, size, p, e);
}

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
    module.def("project", project<T>, exact("data"), exact("shapes"), exact("taps"),
               py::arg("size"), exact("products"), exact("energies"));
    module.def("subtract", subtract<T>, exact("shapes"), exact("weights"), py::arg("first_knot"),
               py::arg("spacing"), exact("data"));
}

const Topic topic{"track", [](py::module_& module) {
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::track_bindings
