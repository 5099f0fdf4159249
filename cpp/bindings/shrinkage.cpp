#include "core/shrinkage.hpp"

#include <pybind11/stl.h>

#include <utility>

#include "bindings/common.hpp"

namespace inbore::shrinkage_bindings {
namespace {

using Band = std::pair<Array<double>, Array<Index>>;
using Levels = std::vector<std::pair<Band, Band>>;

BandMatrix band_matrix(const Band& band, Index n_columns) {
    const auto weights = span(band.first);
    const auto first = span(band.second);
    require(weights.size == first.size * band_width, "expected a band of weights for each row");
    for (const Index column : first) {
        require(0 <= column && column <= n_columns - band_width, "a band leaves its matrix");
    }
    return {weights.data, first.data, first.size};
}

std::vector<WaveletLevel> wavelet_levels(const Levels& levels, Index n_times) {
    std::vector<WaveletLevel> views;
    Index length = n_times;
    for (const auto& [to_pairs, from_pairs] : levels) {
        const BandMatrix analysis = band_matrix(to_pairs, length);
        const BandMatrix synthesis = band_matrix(from_pairs, analysis.n_rows);
        require(synthesis.n_rows == length && analysis.n_rows / 2 <= length,
                "the levels' sizes do not match");
        views.push_back({analysis, synthesis});
        length = analysis.n_rows / 2;
    }
    return views;
}

template <class T>
py::tuple shrink_trials(const Array<T>& trials, const Levels& levels, Index least_depth) {
    const auto view = rows(trials);
    const auto n_levels = static_cast<Index>(levels.size());
    require(1 <= least_depth && least_depth <= n_levels, "expected a depth among the levels");
    const auto matrices = wavelet_levels(levels, view.n_cols);
    Array<T> denoised({view.n_rows, view.n_cols});
    Array<Index> depth(view.n_rows);
    Array<T> thresholds({view.n_rows, n_levels}), noise({view.n_rows, n_levels});
    const ShrinkageJob<T> job{matrices.data(),      n_levels,
                              least_depth,          view.data,
                              view.stride,          denoised.mutable_data(),
                              depth.mutable_data(), thresholds.mutable_data(),
                              noise.mutable_data()};
    {
        const py::gil_scoped_release unlocked;
        shrink(job, view.n_rows);
    }
    return py::make_tuple(denoised, depth, thresholds, noise);
}

template <class T>
void bind_type(py::module_& module) {
    module.def("shrink", shrink_trials<T>, exact("trials"), exact("levels"),
               py::arg("least_depth"));
}

const Topic topic{"shrinkage", [](py::module_& module) {
                      module.attr("BAND_WIDTH") = band_width;
                      bind_type<float>(module);
                      bind_type<double>(module);
                  }};

}  // namespace
}  // namespace inbore::shrinkage_bindings
