#include "petsc/vectors.hpp"

#include "petsc/boundary.hpp"

namespace fioinv {
namespace {

constexpr Index pairSize = scalarsPerEntry(Packing::pairs);

void getDenseShape(Mat dense, PetscInt &rows, PetscInt &cols, PetscInt &stride) {
  check(MatGetLocalSize(dense, &rows, nullptr));
  check(MatGetSize(dense, nullptr, &cols));
  check(MatDenseGetLDA(dense, &stride));
}

// Real scalars need a copy unless they are pairs in columns that start a whole number of pairs apart.
template <class Block>
bool needsCopy(const Block &scalars, Packing packing) {
  return realScalars && (packing == Packing::single || (scalars.cols() > 1 && scalars.outerStride() % 2 != 0));
}

template <class Block>
Matrix storageFor(const Block &scalars, Packing packing) {
  return needsCopy(scalars, packing) ? Matrix(scalars.rows() / scalarsPerEntry(packing), scalars.cols()) : Matrix();
}

template <class View, class Block, class Pointer>
View complexView(const Block &scalars, Packing packing, Pointer inPlace, Matrix &copy) {
  if (needsCopy(scalars, packing)) return {copy.data(), copy.rows(), copy.cols(), Eigen::OuterStride<>(copy.rows())};
  return {inPlace, scalars.rows() / pairSize, scalars.cols(), Eigen::OuterStride<>(scalars.outerStride() / pairSize)};
}

} // namespace

ScalarsView asScalars(MatrixRef rows) {
  return {reinterpret_cast<PetscScalar *>(rows.data()), pairSize * rows.rows(), rows.cols(),
          Eigen::OuterStride<>(pairSize * rows.outerStride())};
}

ConstScalarsView asConstScalars(const ConstMatrixRef &rows) {
  return {reinterpret_cast<const PetscScalar *>(rows.data()), pairSize * rows.rows(), rows.cols(),
          Eigen::OuterStride<>(pairSize * rows.outerStride())};
}

ScalarReader::ScalarReader(Vec vector) : vector_(vector) {
  check(VecGetLocalSize(vector, &rows_));
  stride_ = rows_;
  check(VecGetArrayRead(vector, &array_));
}

ScalarReader::ScalarReader(Mat dense) : dense_(dense) {
  getDenseShape(dense, rows_, cols_, stride_);
  check(MatDenseGetArrayRead(dense, &array_));
}

ScalarReader::~ScalarReader() {
  static_cast<void>(vector_ != nullptr ? VecRestoreArrayRead(vector_, &array_)
                                       : MatDenseRestoreArrayRead(dense_, &array_));
}

ScalarWriter::ScalarWriter(Vec vector) : vector_(vector) {
  check(VecGetLocalSize(vector, &rows_));
  stride_ = rows_;
  check(VecGetArray(vector, &array_));
}

ScalarWriter::ScalarWriter(Mat dense) : dense_(dense) {
  getDenseShape(dense, rows_, cols_, stride_);
  check(MatDenseGetArray(dense, &array_));
}

ScalarWriter::~ScalarWriter() {
  static_cast<void>(vector_ != nullptr ? VecRestoreArray(vector_, &array_) : MatDenseRestoreArray(dense_, &array_));
}

InputRows::InputRows(const ConstScalarsRef &scalars, Packing packing)
    : copy_(storageFor(scalars, packing)),
      view_(complexView<decltype(view_)>(scalars, packing, reinterpret_cast<const Complex *>(scalars.data()), copy_)) {
  if (!needsCopy(scalars, packing)) return;
  if (packing == Packing::single)
    copy_ = scalars.cast<Complex>();
  else
    asScalars(copy_) = scalars;
}

OutputRows::OutputRows(ScalarsRef scalars, Packing packing)
    : scalars_(scalars), packing_(packing), copy_(storageFor(scalars, packing)),
      view_(complexView<decltype(view_)>(scalars, packing, reinterpret_cast<Complex *>(scalars.data()), copy_)) {}

OutputRows::~OutputRows() {
  if (!needsCopy(scalars_, packing_)) return;
  if (packing_ == Packing::single)
    scalars_ = copy_.real().cast<PetscScalar>();
  else
    scalars_ = asConstScalars(copy_);
}

Scalars scalarsOfRows(const ConstMatrixRef &rows, Packing packing) {
  Scalars scalars(rows.rows() * scalarsPerEntry(packing), rows.cols());
  OutputRows(scalars, packing).rows() = rows;
  return scalars;
}

void requireLocalSize(Index given, Index expected) {
  if (given != expected)
    fail(Cause::badArgument, "A vector has ", given, " entries on this rank where the preconditioner needs ", expected);
}

Matrix entriesOf(const Unknowns &unknowns, const ConstScalarsRef &scalars) {
  if (!unknowns.isReordered()) return InputRows(scalars, packingOf(unknowns)).rows();
  return unknowns.toEntries(InputRows(scalars, Packing::single).rows());
}

Scalars scalarsOf(const Unknowns &unknowns, const ConstMatrixRef &entries) {
  if (!unknowns.isReordered()) return scalarsOfRows(entries, packingOf(unknowns));
  return scalarsOfRows(unknowns.toScalars(entries), Packing::single);
}

} // namespace fioinv
