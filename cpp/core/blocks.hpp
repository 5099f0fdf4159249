// Cutting work into blocks, and scratch memory that suits the widest vectors.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

#include "kernels/table.hpp"

namespace inbore {

// How many blocks of `size` it takes to hold `n` items.
constexpr Index count_blocks(Index n, Index size) { return (n + size - 1) / size; }

constexpr Index round_up(Index n, Index step) { return count_blocks(n, step) * step; }

template <class T>
struct CacheLineAllocator {
    using value_type = T;
    static constexpr std::align_val_t line{64};

    CacheLineAllocator() = default;
    template <class U>
    CacheLineAllocator(const CacheLineAllocator<U>&) {}

    T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), line)); }
    void deallocate(T* items, std::size_t) { ::operator delete(items, line); }
    bool operator==(const CacheLineAllocator&) const { return true; }
    bool operator!=(const CacheLineAllocator&) const { return false; }
};

// A vector that starts on a cache line.
template <class T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

}  // namespace inbore
