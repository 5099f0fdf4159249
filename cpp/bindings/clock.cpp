#include "bindings/common.hpp"
#include "core/lasv.hpp"
#include "core/resample.hpp"

namespace inbore::clock_bindings {
namespace {

template <class T>
void variance(const Array<T>& data, double h, double period, Index n_segments, Array<double>& means,
              Array<double>& variances, Array<double>& slopes) {
    const auto x = rows(data);
    const auto mean = mutable_rows(means);
    const auto value = mutable_span(variances), slope = mutable_span(slopes);
    require(mean.n_rows == x.n_rows && value.size == x.n_rows, "expected a result for each row");
    require(slope.size == 0 || slope.size == x.n_rows, "expected a slope for each row, or none");
    require(h > 0 && period >= 1 && n_segments >= 2 && x.n_cols >= 2, "expected two segments");
    const double last = static_cast<double>(n_segments - 1) * period + double(mean.n_cols - 1);
    require(last * h < static_cast<double>(x.n_cols), "the segments pass the end of the data");
    const py::gil_scoped_release unlocked;
    across_segment_variance(x, h, period, n_segments, mean, value, slope);
}

template <class T, bool (*Method)(Rows<const T>, double, Rows<T>)>
bool resample(const Array<T>& data, double h, Array<T>& out) {
    const auto x = rows(data);
    const auto result = mutable_rows(out);
    require(result.n_rows == x.n_rows && x.n_cols > 0, "expected a result for each row");
    require(h >= 0.01 && h <= 100, "expected a ratio from 0.01 to 100");
    require(static_cast<double>(result.n_cols - 1) * h < static_cast<double>(x.n_cols + 1),
            "the positions pass the end of the data");
    const py::gil_scoped_release unlocked;
    return Method(x, h, result);
}

template <class T>
void bind_type(py::module_& module) {
    module.def("variance", variance<T>, exact("data"), py::arg("h"), py::arg("period"),
               py::arg("n_segments"), exact("means"), exact("variances"), exact("slopes"));
    module.def("spline", resample<T, resample_spline<T>>, exact("data"), py::arg("h"),
               exact("out"));
    module.def("fourier", resample<T, resample_fourier<T>>, exact("data"), py::arg("h"),
               exact("out"));
}

const Topic topic{"clock", [](py::module_& module) {
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::clock_bindings
