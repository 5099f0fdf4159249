#include "core/iva.hpp"

#include "bindings/common.hpp"
#include "core/information.hpp"

namespace inbore::iva_bindings {
namespace {

template <class T>
void require_shapes(Rows<const T> x, Rows<const double> demixing, Rows<const T> weights) {
    require(demixing.n_cols > 0 && x.n_cols > 0, "expected sources and samples");
    require(demixing.n_rows == x.n_rows && x.n_rows % demixing.n_cols == 0,
            "expected a square demixing matrix for each dataset");
    require(weights.n_rows == demixing.n_cols && weights.n_cols == x.n_cols,
            "expected a weight for each source and sample");
}

template <class T>
void bind_type(py::module_& module) {
    module.def(
        "fill_weights",
        [](const Array<T>& x, const Array<double>& demixing, double smoothing, Array<T>& weights) {
            const auto samples = rows(x);
            const auto matrices = rows(demixing);
            const auto out = mutable_rows(weights);
            require_shapes(samples, matrices, rows(weights));
            const py::gil_scoped_release unlocked;
            return iva_weights(samples, matrices, smoothing, out);
        },
        exact("x"), exact("demixing"), py::arg("smoothing"), exact("weights"));
    module.def(
        "update",
        [](const Array<T>& x, const Array<T>& weights, Array<double>& demixing) {
            const auto samples = rows(x), factors = rows(weights);
            const auto out = mutable_rows(demixing);
            require_shapes(samples, rows(demixing), factors);
            const py::gil_scoped_release unlocked;
            iva_update(samples, factors, out);
        },
        exact("x"), exact("weights"), exact("demixing"));
}

void invert(Array<double>& matrices, Array<double>& pivots) {
    const auto stack = mutable_rows(matrices), out = mutable_rows(pivots);
    require(stack.n_cols == out.n_cols && stack.n_rows == out.n_rows * out.n_cols,
            "expected a square matrix for each row of pivots");
    const py::gil_scoped_release unlocked;
    invert_positive(stack, out);
}

void information(const Array<std::uint8_t>& first, const Array<std::uint8_t>& second,
                 Array<double>& out) {
    const auto a = rows(first), b = rows(second);
    const auto table = mutable_rows(out);
    require(a.n_cols == b.n_cols && a.n_cols > 0, "expected rows of one length");
    require(table.n_rows == a.n_rows && table.n_cols == b.n_rows, "expected an item for each pair");
    const py::gil_scoped_release unlocked;
    mutual_information(a, b, table);
}

const Topic topic{"iva", [](py::module_& module) {
                      bind_type<float>(module);
                      bind_type<double>(module);
                      module.def("invert", invert, exact("matrices"), exact("pivots"));
                      module.def("information", information, exact("first"), exact("second"),
                                 exact("out"));
                      module.attr("n_bins") = information_bins;
                  }};

}  // namespace
}  // namespace inbore::iva_bindings
