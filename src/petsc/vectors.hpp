// This rank's part of a Vec or a dense Mat, as an Eigen block with one vector a column. Only the last two
// functions are collective.
#pragma once

#include "normal/unknowns.hpp"
#include "petsc/compat.hpp"

namespace fioinv {

using Scalars = Eigen::Matrix<PetscScalar, Eigen::Dynamic, Eigen::Dynamic>;
using ScalarsView = Eigen::Map<Scalars, 0, Eigen::OuterStride<>>;
using ConstScalarsView = Eigen::Map<const Scalars, 0, Eigen::OuterStride<>>;
using ScalarsRef = Eigen::Ref<Scalars>;
using ConstScalarsRef = Eigen::Ref<const Scalars>;

// What a complex row is made of when PETSc's scalars are real: one scalar, whose imaginary part is 0 when read and
// dropped when written, or a (re, im) pair. With complex scalars the two are the same.
enum class Packing { single, pairs };

constexpr Index scalarsPerEntry(Packing packing) { return realScalars && packing == Packing::pairs ? 2 : 1; }

constexpr EntryKind kindOf(Packing packing) {
  return !realScalars                ? EntryKind::complexScalar
         : packing == Packing::pairs ? EntryKind::realPair
                                     : EntryKind::realScalar;
}
inline Packing packingOf(const Unknowns &unknowns) {
  return unknowns.kind() == EntryKind::realPair ? Packing::pairs : Packing::single;
}

// The same memory, seen as PETSc's scalars with Packing::pairs.
ScalarsView asScalars(MatrixRef rows);
ConstScalarsView asConstScalars(const ConstMatrixRef &rows);

// Holds the array of a Vec or dense Mat for reading.
class ScalarReader {
public:
  explicit ScalarReader(Vec vector);
  explicit ScalarReader(Mat dense);
  ScalarReader(const ScalarReader &) = delete;
  ScalarReader &operator=(const ScalarReader &) = delete;
  ~ScalarReader();

  ConstScalarsView scalars() const { return {array_, rows_, cols_, Eigen::OuterStride<>(stride_)}; }

private:
  Vec vector_ = nullptr;
  Mat dense_ = nullptr;
  const PetscScalar *array_ = nullptr;
  PetscInt rows_ = 0, cols_ = 1, stride_ = 0;
};

// The same for reading and writing.
class ScalarWriter {
public:
  explicit ScalarWriter(Vec vector);
  explicit ScalarWriter(Mat dense);
  ScalarWriter(const ScalarWriter &) = delete;
  ScalarWriter &operator=(const ScalarWriter &) = delete;
  ~ScalarWriter();

  ScalarsView scalars() const { return {array_, rows_, cols_, Eigen::OuterStride<>(stride_)}; }

private:
  Vec vector_ = nullptr;
  Mat dense_ = nullptr;
  PetscScalar *array_ = nullptr;
  PetscInt rows_ = 0, cols_ = 1, stride_ = 0;
};

// Scalars as complex rows: in place with complex scalars and with pairs, and otherwise through a copy.
//   const ScalarReader in(x);  const ScalarWriter out(y);
//   op.apply(InputRows(in.scalars(), packing).rows(), OutputRows(out.scalars(), packing).rows(), precision);
class InputRows {
public:
  InputRows(const ConstScalarsRef &scalars, Packing packing);
  InputRows(const InputRows &) = delete;
  InputRows &operator=(const InputRows &) = delete;
  ~InputRows() = default;

  ConstMatrixRef rows() const { return view_; }

private:
  Matrix copy_;
  Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> view_;
};

// The rows start undefined. A copy is written to the scalars on destruction.
class OutputRows {
public:
  OutputRows(ScalarsRef scalars, Packing packing);
  OutputRows(const OutputRows &) = delete;
  OutputRows &operator=(const OutputRows &) = delete;
  ~OutputRows();

  MatrixRef rows() { return view_; }

private:
  ScalarsRef scalars_;
  Packing packing_;
  Matrix copy_;
  Eigen::Map<Matrix, 0, Eigen::OuterStride<>> view_;
};

Scalars scalarsOfRows(const ConstMatrixRef &rows, Packing packing);

// Copies, for a Vec or a dense Mat.
template <class Object>
Matrix readRows(Object source, Packing packing) {
  return InputRows(ScalarReader(source).scalars(), packing).rows();
}

template <class Object>
void writeRows(const ConstMatrixRef &rows, Object target, Packing packing) {
  const ScalarWriter writer(target);
  OutputRows(writer.scalars(), packing).rows() = rows;
}

// Throws unless a vector has the expected number of entries on this rank.
void requireLocalSize(Index given, Index expected);

Matrix entriesOf(const Unknowns &unknowns, const ConstScalarsRef &scalars);
Scalars scalarsOf(const Unknowns &unknowns, const ConstMatrixRef &entries);

} // namespace fioinv
