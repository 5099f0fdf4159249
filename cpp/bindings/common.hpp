// What every binding file needs: views of NumPy arrays, and a place in the module.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <stdexcept>
#include <vector>

#include "core/view.hpp"

namespace inbore {

namespace py = pybind11;

// Bind these with `exact("name")`: a converted copy of an output would swallow the result.
template <class T>
using Array = py::array_t<T, 0>;

inline py::arg exact(const char* name) { return py::arg(name).noconvert(); }

inline void require(bool condition, const char* complaint) {
    if (!condition) throw std::invalid_argument(complaint);
}

template <class T>
Span<const T> span(const Array<T>& array) {
    require(array.ndim() == 1, "expected a 1-D array");
    require(array.size() < 2 || array.strides(0) == sizeof(T), "expected a contiguous array");
    return {array.data(), array.size()};
}

template <class T>
Span<T> mutable_span(Array<T>& array) {
    const Index size = span(array).size;
    return {array.mutable_data(), size};
}

template <class T>
Rows<const T> rows(const Array<T>& array) {
    constexpr Index item = sizeof(T);
    require(array.ndim() == 2, "expected a 2-D array");
    require(array.size() == 0 || array.shape(1) < 2 || array.strides(1) == item,
            "expected contiguous rows");
    require(array.strides(0) % item == 0, "expected aligned rows");
    return {array.data(), array.shape(0), array.shape(1), array.strides(0) / item};
}

template <class T>
Rows<T> mutable_rows(Array<T>& array) {
    const auto view = rows(array);
    return {array.mutable_data(), view.n_rows, view.n_cols, view.stride};
}

// A binding file defines one `Topic`, which becomes the submodule `_core.<name>`. The files
// are compiled as one, so each has a namespace of its own, `inbore::<name>_bindings`.
struct Topic {
    Topic(const char* topic_name, void (*bind_topic)(py::module_&))
        : name(topic_name), bind(bind_topic) {
        all().push_back(this);
    }

    static std::vector<const Topic*>& all() {
        static std::vector<const Topic*> topics;
        return topics;
    }

    const char* name;
    void (*bind)(py::module_&);
};

}  // namespace inbore
