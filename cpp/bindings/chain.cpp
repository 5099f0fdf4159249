#include "core/chain.hpp"

#include "bindings/common.hpp"

namespace inbore::chain_bindings {
namespace {

Array<Index> best(const Array<double>& times, const Array<double>& gains,
                  const Array<double>& usual, double shortest, double longest, double stiffness,
                  double most, double gap) {
    const auto t = span(times), g = span(gains), u = span(usual);
    require(g.size == t.size && u.size == t.size, "shapes differ");
    const auto chain = [&] {
        const py::gil_scoped_release unlocked;
        return best_chain(t, g, u, {shortest, longest, stiffness, most, gap});
    }();
    return Array<Index>(static_cast<Index>(chain.size()), chain.data());
}

const Topic topic{"chain", [](py::module_& module) {
                      module.def("best", best, exact("times"), exact("gains"), exact("usual"),
                                 py::arg("shortest"), py::arg("longest"), py::arg("stiffness"),
                                 py::arg("most"), py::arg("gap"));
                  }};

}  // namespace
}  // namespace inbore::chain_bindings
