// NumPy's arrays as PETSc's Vecs and dense Mats, without copies.
//
// Python sees complex numbers only. A real PETSc takes the same memory as (re, im) pairs.
#pragma once

#include "call.hpp"

#include <nanobind/ndarray.h>

#include <complex>

namespace fioinv::python {

using Complex = std::complex<double>;
constexpr PetscInt scalarsPerEntry = PetscDefined(USE_COMPLEX) ? 1 : 2;

// One vector in each row, which is a dense Mat's order.
using Vectors = nb::ndarray<const Complex, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Results = nb::ndarray<Complex, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

template <class Array>
PetscInt countOf(const Array &array) {
  return static_cast<PetscInt>(array.shape(0));
}

template <class Array>
Owned<Vec> vecOver(const Array &array, PetscInt row = 0) {
  const auto length = static_cast<PetscInt>(array.shape(1)) * scalarsPerEntry;
  const auto *values = reinterpret_cast<const PetscScalar *>(array.data() + row * array.shape(1));
  Owned<Vec> vec;
  check(VecCreateSeqWithArray(PETSC_COMM_SELF, scalarsPerEntry, length, values, vec.out()));
  return vec;
}

template <class Array>
Owned<Mat> matOver(const Array &array) {
  const auto length = static_cast<PetscInt>(array.shape(1)) * scalarsPerEntry;
  auto *values = const_cast<PetscScalar *>(reinterpret_cast<const PetscScalar *>(array.data()));
  Owned<Mat> mat;
  check(MatCreateSeqDense(PETSC_COMM_SELF, length, countOf(array), values, mat.out()));
  check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  return mat;
}

} // namespace fioinv::python
