// The Mats: the library's own, and a shell around a Python operator.
//
// The context of a callback is a key by which fioinv._hooks finds the Python object. So a Mat holds no reference that
// the garbage collector cannot see, and one that outlives its object gives an error. Arrays cross as copies, because a
// callback or its traceback may keep them.
#include "arrays.hpp"
#include "module.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <array>
#include <cstdint>

namespace fioinv::python {
namespace {

using HeldMat = Held<Mat>;
using GridSizes = std::vector<PetscInt>;
using Key = std::uintptr_t;

template <class Value>
nb::object copyOf(const Value *values, std::size_t count) {
  PyObject *bytes = PyByteArray_FromStringAndSize(reinterpret_cast<const char *>(values), count * sizeof(Value));
  if (bytes == nullptr) throw nb::python_error();
  return nb::steal(bytes);
}

// The array may have any strides.
template <class Value>
void copyByColumns(nb::handle source, std::size_t rows, std::size_t columns, Value *out) {
  const auto array = nb::cast<nb::ndarray<const Value, nb::ndim<2>, nb::device::cpu>>(source, false);
  if (array.shape(0) != rows || array.shape(1) != columns) throw std::length_error("A callback gave the wrong shape");
  const auto view = array.view();
  for (std::size_t j = 0; j < columns; ++j)
    for (std::size_t i = 0; i < rows; ++i) out[i + j * rows] = view(i, j);
}

template <class Value>
PetscErrorCode kernelBlock(const char *name, PetscInt nrows, const PetscInt *rows, PetscInt ncols, const PetscInt *cols,
                           Value *out, void *key) {
  if (nrows == 0 || ncols == 0) return PetscErrorCode{};
  return callKernel([&] {
    copyByColumns(callHook("call", reinterpret_cast<Key>(key), name, copyOf(rows, nrows), copyOf(cols, ncols)), nrows,
                  ncols, out);
  });
}

PetscErrorCode phaseBlock(PetscInt nrows, const PetscInt *rows, PetscInt ncols, const PetscInt *cols, PetscReal *out,
                          void *key) {
  return kernelBlock("phase", nrows, rows, ncols, cols, out, key);
}

PetscErrorCode amplitudeBlock(PetscInt nrows, const PetscInt *rows, PetscInt ncols, const PetscInt *cols,
                              PetscComplex *out, void *key) {
  return kernelBlock("amplitude", nrows, rows, ncols, cols, reinterpret_cast<Complex *>(out), key);
}

// On pairs of real scalars the transpose is the adjoint.
constexpr const char *transposeName = scalarsPerEntry == 2 ? "adjoint" : "transpose";

PetscErrorCode shellProduct(Mat shell, bool transposed, PetscInt count, const PetscScalar *x, PetscScalar *y) {
  void *key = nullptr;
  PetscInt from = 0;
  PetscInt to = 0;
  PetscCall(MatShellGetContext(shell, &key));
  PetscCall(transposed ? MatGetSize(shell, &from, &to) : MatGetSize(shell, &to, &from));
  return callProduct([&] {
    const nb::object input = copyOf(x, static_cast<std::size_t>(from) * count);
    const nb::object output =
        callHook("call", reinterpret_cast<Key>(key), transposed ? transposeName : "forward", input);
    copyByColumns(output, to / scalarsPerEntry, count, reinterpret_cast<Complex *>(y));
  });
}

template <bool transposed>
PetscErrorCode shellTimesVec(Mat shell, Vec x, Vec y) {
  const PetscScalar *in = nullptr;
  PetscScalar *out = nullptr;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  const PetscErrorCode code = shellProduct(shell, transposed, 1, in, out);
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  return code;
}

// Only the library calls this, and its blocks have no gaps between their columns.
template <bool transposed>
PetscErrorCode shellTimesBlock(Mat shell, Mat x, Mat y, void * /*data*/) {
  const PetscScalar *in = nullptr;
  PetscScalar *out = nullptr;
  PetscInt count = 0;
  PetscCall(MatGetSize(x, nullptr, &count));
  PetscCall(MatDenseGetArrayRead(x, &in));
  PetscCall(MatDenseGetArrayWrite(y, &out));
  const PetscErrorCode code = shellProduct(shell, transposed, count, in, out);
  PetscCall(MatDenseRestoreArrayWrite(y, &out));
  PetscCall(MatDenseRestoreArrayRead(x, &in));
  return code;
}

// The type that PETSc wants here differs between its releases.
template <class Operation>
void setShellOperation(PetscErrorCode (*set)(Mat, MatOperation, Operation), Mat shell, MatOperation name,
                       PetscErrorCode (*product)(Mat, Vec, Vec)) {
  check(set(shell, name, reinterpret_cast<Operation>(reinterpret_cast<void (*)()>(product))));
}

HeldMat createShell(PetscInt rows, PetscInt columns, Key key) {
  return createHeld<Mat>([&](Owned<Mat> &shell) {
    const PetscInt m = rows * scalarsPerEntry;
    const PetscInt n = columns * scalarsPerEntry;
    check(MatCreateShell(PETSC_COMM_SELF, m, n, m, n, reinterpret_cast<void *>(key), shell.out()));
    check(MatSetBlockSizes(shell, scalarsPerEntry, scalarsPerEntry)); // which tells the library that they are pairs
    setShellOperation(MatShellSetOperation, shell, MATOP_MULT, shellTimesVec<false>);
    setShellOperation(MatShellSetOperation, shell, MATOP_MULT_TRANSPOSE, shellTimesVec<true>);
    check(MatShellSetMatProductOperation(shell, MATPRODUCT_AB, nullptr, shellTimesBlock<false>, nullptr, MATSEQDENSE,
                                         MATSEQDENSE));
    check(MatShellSetMatProductOperation(shell, MATPRODUCT_AtB, nullptr, shellTimesBlock<true>, nullptr, MATSEQDENSE,
                                         MATSEQDENSE));
  });
}

void buildButterfly(Mat mat, double tolerance) {
  check(MatFIOSetTolerance(mat, tolerance));
  check(MatFIOSetUp(mat));
}

HeldMat createScattered(const nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu> &points,
                        const GridSizes &grid, double tolerance) {
  return createHeld<Mat>([&](Owned<Mat> &mat) {
    check(MatCreateFIOScattered(PETSC_COMM_SELF, static_cast<PetscInt>(grid.size()), countOf(points), points.data(),
                                grid.data(), nullptr, nullptr, nullptr, mat.out()));
    buildButterfly(mat, tolerance);
  });
}

HeldMat createIndexed(PetscInt rows, const GridSizes &grid, Key key, bool hasAmplitude, double tolerance) {
  return createHeld<Mat>([&](Owned<Mat> &mat) {
    check(MatCreateFIOIndexed(PETSC_COMM_SELF, rows, rows, static_cast<PetscInt>(grid.size()), grid.data(), phaseBlock,
                              hasAmplitude ? amplitudeBlock : nullptr, reinterpret_cast<void *>(key), mat.out()));
    buildButterfly(mat, tolerance);
  });
}

HeldMat createChannels(const HeldMat &single, const Vectors &maps) {
  return createHeld<Mat>([&](Owned<Mat> &mat) {
    std::vector<Owned<Vec>> owners;
    owners.reserve(maps.shape(0));
    for (PetscInt i = 0; i < countOf(maps); ++i) owners.push_back(vecOver(maps, i));
    const std::vector<Vec> vectors(owners.begin(), owners.end());
    check(MatCreateFIOChannels(single, countOf(maps), vectors.data(), mat.out()));
  });
}

HeldMat createNormal(const HeldMat &forward, const std::optional<Vectors> &weights, const HeldMat *regularizer,
                     double shift, bool isRelative, bool real, int product, bool ownRhs) {
  return createHeld<Mat>([&](Owned<Mat> &mat) {
    check(MatCreateFIONormal(forward, weights ? vecOver(*weights) : Owned<Vec>(), 0, mat.out()));
    check(MatFIONormalSetRealUnknowns(mat, real ? PETSC_TRUE : PETSC_FALSE));
    check(MatFIONormalSetProductType(mat, static_cast<MatFIONormalProductType>(product)));
    check(MatFIONormalSetOwnRHS(mat, ownRhs ? PETSC_TRUE : PETSC_FALSE));
    if (regularizer != nullptr) check(MatFIONormalSetRegularizer(mat, *regularizer));
    check(isRelative ? MatFIONormalSetRelativeShift(mat, shift) : MatFIONormalSetShift(mat, shift));
  });
}

HeldMat createExact(const HeldMat &fast) {
  return createHeld<Mat>([&](Owned<Mat> &mat) {
    check(MatDuplicate(fast, MAT_COPY_VALUES, mat.out()));
    check(MatFIOSetType(mat, MAT_FIO_DIRECT));
  });
}

// On a duplicate, which shares the butterfly, so that the Mat keeps its own type of estimate.
double estimateOnAllRows(const HeldMat &mat) {
  PetscReal error = 0;
  callPetsc([&] {
    Owned<Mat> copy;
    check(MatDuplicate(mat, MAT_COPY_VALUES, copy.out()));
    check(MatFIOSetEstimateType(copy, MAT_FIO_ESTIMATE_EXACT));
    check(MatFIOEstimateError(copy, &error));
  });
  return error;
}

void multiply(const HeldMat &mat, bool adjoint, const Vectors &x, const Results &y) {
  callPetsc([&] {
    if (countOf(x) == 1) return check((adjoint ? MatMultHermitianTranspose : MatMult)(mat, vecOver(x), vecOver(y)));
    const Owned<Mat> block = matOver(y);
    Mat out = block;
    if (!adjoint) return check(MatMatMult(mat, matOver(x), MAT_REUSE_MATRIX, PETSC_DEFAULT, &out));
    // PETSc has no block product with the adjoint: K^H x = conj(K^T conj(x)).
    Owned<Mat> conjugate;
    check(MatDuplicate(matOver(x), MAT_COPY_VALUES, conjugate.out()));
    check(MatConjugate(conjugate));
    check(MatTransposeMatMult(mat, conjugate, MAT_REUSE_MATRIX, PETSC_DEFAULT, &out));
    check(MatConjugate(out));
  });
}

void formRightHandSides(const HeldMat &normal, const Vectors &data, const std::optional<Vectors> &priors,
                        const Results &out) {
  callPetsc([&] {
    for (PetscInt i = 0; i < countOf(data); ++i)
      check(
          MatFIONormalFormRHS(normal, vecOver(data, i), priors ? vecOver(*priors, i) : Owned<Vec>(), vecOver(out, i)));
  });
}

std::pair<const char *, double> describeButterfly(const HeldMat &mat) {
  const char *name = nullptr;
  MatFIOType type = MAT_FIO_AUTO;
  PetscLogDouble bytes = 0;
  callPetsc([&] {
    check(MatFIOGetButterflyInfo(mat, &type, &bytes));
    check(MatFIOTypeGetName(type, &name));
  });
  return {name, bytes};
}

} // namespace

void bindMat(nb::module_ &module) {
  using namespace nb::literals;
  nb::class_<HeldMat>(module, "Mat")
      .def_static("scattered", createScattered)
      .def_static("indexed", createIndexed)
      .def_static("shell", createShell)
      .def("channels", createChannels)
      .def("normal", createNormal, "weights"_a.none(), "regularizer"_a.none(), "shift"_a, "is_relative"_a, "real"_a,
           "product"_a, "own_rhs"_a)
      .def("duplicate",
           [](const HeldMat &mat) {
             return createHeld<Mat>([&](Owned<Mat> &copy) { check(MatDuplicate(mat, MAT_COPY_VALUES, copy.out())); });
           })
      .def("multiply", multiply, "adjoint"_a, "x"_a, "y"_a.noconvert())
      .def("form_rhs", formRightHandSides, "data"_a, "priors"_a.none(), "out"_a.noconvert())
      .def("butterfly", describeButterfly)
      .def("estimate_error", [](const HeldMat &mat) { return ask(MatFIOEstimateError, mat); })
      .def("estimate_error_on_all_rows", estimateOnAllRows)
      .def("exact", createExact)
      .def("shift", [](const HeldMat &mat) { return ask(MatFIONormalGetShift, mat); })
      .def("product", [](const HeldMat &mat) { return static_cast<int>(ask(MatFIONormalGetProductTypeUsed, mat)); })
      .def("address", [](const HeldMat &mat) { return reinterpret_cast<std::uintptr_t>(static_cast<Mat>(mat)); });
}

} // namespace fioinv::python
