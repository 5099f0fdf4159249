#include "core/selection.hpp"

#include <pybind11/stl.h>

#include "bindings/common.hpp"

namespace inbore::selection_bindings {
namespace {

void bind_selector(py::module_& module, const char* name, decltype(&match_channels) select) {
    module.def(
        name,
        [select](const Array<double>& correlation, Index budget, double tolerance) {
            const auto view = rows(correlation);
            require(view.n_rows == view.n_cols, "expected a square matrix");
            const py::gil_scoped_release unlocked;
            return select(view, budget, tolerance);
        },
        exact("correlation"), py::arg("budget"), py::arg("tolerance"));
}

const Topic topic{"selection", [](py::module_& module) {
                      bind_selector(module, "match_channels", match_channels);
                      bind_selector(module, "refine_channels", refine_channels);
                  }};

}  // namespace
}  // namespace inbore::selection_bindings
