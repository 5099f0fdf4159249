#include "core/finite.hpp"

#include "bindings/common.hpp"

namespace inbore::finite_bindings {
namespace {

template <class T>
void bind_type(py::module_& module) {
    module.def(
        "first_non_finite_row",
        [](const Array<T>& data) {
            const auto view = rows(data);
            const py::gil_scoped_release unlocked;
            return first_non_finite_row(view);
        },
        exact("data"));
}

const Topic topic{"finite", [](py::module_& module) {
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::finite_bindings
