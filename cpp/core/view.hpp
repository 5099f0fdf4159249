// Borrowed arrays: what the bindings hand to the core.
#pragma once

#include "kernels/table.hpp"

namespace inbore {

template <class T>
struct Span {
    T* data;
    Index size;

    T& operator[](Index i) const { return data[i]; }
    T* begin() const { return data; }
    T* end() const { return data + size; }
};

// A matrix whose rows are each contiguous, and `stride` elements apart.
template <class T>
struct Rows {
    T* data;
    Index n_rows;
    Index n_cols;
    Index stride;

    T* operator[](Index row) const { return data + row * stride; }
    Span<T> row(Index row) const { return {(*this)[row], n_cols}; }
};

template <class A, class B>
bool same_shape(const Rows<A>& a, const Rows<B>& b) {
    return a.n_rows == b.n_rows && a.n_cols == b.n_cols;
}

}  // namespace inbore
