#include "petsc/mat/scaling.hpp"

#include "core/row_scaling.hpp"
#include "petsc/mat/added_mat.hpp"

#include <algorithm>
#include <utility>

namespace fioinv {
namespace {

// A shift stops being a multiple of I once rows or columns are scaled.
void scaleSide(Scaling &scaling, std::optional<ScalarColumn> &side, const ScalarColumn &by) {
  if (scaling.shift != 0.0) scaling.addToDiagonal(ScalarColumn::Constant(by.size(), std::exchange(scaling.shift, 0)));
  if (scaling.diagonal) scaling.diagonal->array() *= by.array();
  if (side)
    side->array() *= by.array();
  else
    side = by;
}

} // namespace

void Scaling::scale(PetscScalar by) {
  factor *= by;
  shift *= by;
  if (diagonal) *diagonal *= by;
  if (by == 0.0) addends.clear();
  for (Addend &addend : addends) addend.scaling.scale(by);
}

void Scaling::scaleRows(const ScalarColumn &by) {
  scaleSide(*this, left, by);
  for (Addend &addend : addends) addend.scaling.scaleRows(by);
}

void Scaling::scaleColumns(const ScalarColumn &by) {
  scaleSide(*this, right, by);
  for (Addend &addend : addends) addend.scaling.scaleColumns(by);
}

void Scaling::addToDiagonal(const ScalarColumn &values) {
  if (diagonal)
    *diagonal += values;
  else
    diagonal = values;
}

// Multiples of one Mat are merged, so that adding it many times still costs one product, and subtracting it restores A.
void Scaling::add(PetscScalar multiple, std::shared_ptr<const AddedMat> mat) {
  const auto same = std::find_if(addends.begin(), addends.end(), [&](const Addend &addend) {
    return addend.mat == mat && !addend.scaling.hasVectors();
  });
  if (same == addends.end()) {
    addends.push_back({std::move(mat), {}});
    addends.back().scaling.factor = multiple;
    return;
  }
  same->scaling.factor += multiple;
  if (same->scaling.factor == 0.0) addends.erase(same);
}

void Scaling::multiply(Op op, const ConstScalarsRef &x, ScalarsRef y, const BlockProduct &unscaled) const {
  const bool plain = op == Op::plain;
  if (const auto &before = plain ? right : left) {
    Scalars scaled(x.rows(), x.cols());
    fioinv::scaleRows(*before, op, x, scaled);
    unscaled(scaled, y);
  } else {
    unscaled(x, y);
  }
  if (const auto &after = plain ? left : right) fioinv::scaleRows(*after, op, y, y);
  if (factor != 1.0) fioinv::scaleRows(ScalarColumn::Constant(y.rows(), factor), op, y, y);
  if (shift != 0.0) addScaledRows(ScalarColumn::Constant(y.rows(), shift), op, x, y);
  if (diagonal) addScaledRows(*diagonal, op, x, y);
  for (const Addend &addend : addends) {
    Scalars term(y.rows(), y.cols());
    addend.scaling.multiply(op, x, term,
                            [&](const ConstScalarsRef &in, ScalarsRef out) { out = addend.mat->times(op, in); });
    y += term;
  }
}

ScalarColumn Scaling::diagonalOf(ScalarColumn unscaled) const {
  if (left) unscaled.array() *= left->array();
  if (right) unscaled.array() *= right->array();
  unscaled.array() = factor * unscaled.array() + shift;
  if (diagonal) unscaled += *diagonal;
  for (const Addend &addend : addends) unscaled += addend.scaling.diagonalOf(addend.mat->diagonal());
  return unscaled;
}

bool Scaling::keepsHermitian() const {
  const bool mirrored = left && right ? *left == right->conjugate() : !left && !right;
  // l conj(l) can round to a little off the real axis.
  const bool realDiagonal =
      !diagonal || (diagonal->imag().array().abs() <= 1e-14 * diagonal->real().array().abs()).all();
  const bool hermitianAddends = std::all_of(addends.begin(), addends.end(), [](const Addend &addend) {
    return addend.mat->isHermitian() && addend.scaling.keepsHermitian();
  });
  return mirrored && realDiagonal && hermitianAddends && PetscImaginaryPart(factor) == 0 &&
         PetscImaginaryPart(shift) == 0;
}

bool Scaling::treatsPairsAlike() const {
  return (!left || hasEqualPairs(*left)) && (!right || hasEqualPairs(*right)) &&
         (!diagonal || hasEqualPairs(*diagonal));
}

bool hasEqualPairs(const ScalarColumn &values) {
  for (Index i = 0; realScalars && i + 1 < values.size(); i += 2)
    if (values[i] != values[i + 1]) return false;
  return true;
}

ScalarColumn localValues(Vec vector) { return ScalarReader(vector).scalars(); }

ScalarColumn localDiagonal(Mat mat) {
  Owned<Vec> diagonal;
  check(MatCreateVecs(mat, nullptr, diagonal.out()));
  check(MatGetDiagonal(mat, diagonal));
  return localValues(diagonal);
}

} // namespace fioinv
