// How a file of kernels hands its functions to the rest of the program.
//
// Each file in this folder is compiled once per instruction set. Its loops stay in an anonymous
// namespace and use nothing from the standard library, so that the linker can never merge an
// AVX-512 copy into code that older processors run. Only `fill` is exported.
#pragma once

namespace inbore {

using Index = decltype(static_cast<char*>(nullptr) - static_cast<char*>(nullptr));

struct Baseline {};
struct Avx2 {};
struct Avx512 {};

}  // namespace inbore

// In the header, after `template <class T> struct Table`, whose members are function pointers.
#define INBORE_DECLARE_KERNELS(Table)    \
    void fill(Table<float>&, Baseline);  \
    void fill(Table<double>&, Baseline); \
    void fill(Table<float>&, Avx2);      \
    void fill(Table<double>&, Avx2);     \
    void fill(Table<float>&, Avx512);    \
    void fill(Table<double>&, Avx512)

// In the source, after `template <class T> Table<T> make_table()`.
#define INBORE_DEFINE_KERNELS(Table)                                              \
    void fill(Table<float>& table, INBORE_ISA) { table = make_table<float>(); }   \
    void fill(Table<double>& table, INBORE_ISA) { table = make_table<double>(); } \
    static_assert(true)
