#include "petsc/pc/bounds/free_inverse.hpp"

#include "core/product.hpp"
#include "core/triangular.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr Index correctionBlockWidth = 64;
constexpr std::uint64_t defectProbeKey = 0xdefec7;

Matrix asComplex(const ConstScalarsRef &x) { return InputRows(x, Packing::single).rows(); }

Scalars fromComplex(const ConstMatrixRef &x) {
  Scalars scalars(x.rows(), x.cols());
  OutputRows(scalars, Packing::single).rows() = x;
  return scalars;
}

Index perRootOf(Index unknowns, double factor) {
  return std::lround(factor * std::sqrt(static_cast<double>(unknowns)));
}

} // namespace

FreeInverse::FreeInverse(const InverseCache &cache, std::vector<bool> factoredSet)
    : cache_(&cache), factoredSet_(std::move(factoredSet)),
      layout_(Layout::fromLocalSize(cache.comm(), sizeOf(factoredSet_))) {}

Index FreeInverse::mostRemoved(Index unknowns) {
  return std::clamp(perRootOf(unknowns, tuning::removedPerRoot), tuning::removedAtAnySize, tuning::removedAtMost);
}

Matrix FreeInverse::rowsOnAllRanks(const IndexList &rows, const ConstScalarsRef &x) const {
  return fioinv::rowsOnAllRanks(cache_->comm(), layout_, InputRows(x, Packing::single).rows(), rows);
}

Scalars FreeInverse::placeRows(const IndexList &rows, const ConstMatrixRef &values) const {
  const Scalars given = fromComplex(values);
  Scalars x = Scalars::Zero(layout_.localSize(), values.cols());
  for (Index i = 0; i < sizeOf(rows); ++i)
    if (layout_.owns(rows[i])) x.row(rows[i] - layout_.first()) = given.row(i);
  return x;
}

// The product with H[F, F], including the shifts that only the preconditioner has.
Scalars FreeInverse::timesHessian(Mat submatrix, const ConstScalarsRef &x) const {
  return AnyMat(cache_->comm(), submatrix).times(x) + cache_->ownShift() * x;
}

Scalars FreeInverse::applyWithoutBorder(const ConstScalarsRef &x) const {
  const auto onFactoredSet = [&](Scalars whole) {
    for (Index i = 0; i < whole.rows(); ++i)
      if (!factoredSet_[i]) whole.row(i).setZero();
    return whole;
  };
  requireLocalSize(x.rows(), sizeOf(freeSet_.places));
  Scalars y = cache_->applyInverse(onFactoredSet(freeSet_.scatter(x)));
  if (!removed_.empty()) {
    const Matrix forces = adjointTimes(removedFactor_, times(removedFactor_, rowsOnAllRanks(removed_, y)));
    y -= cache_->applyInverse(placeRows(removed_, forces));
  }
  return freeSet_.gather(onFactoredSet(std::move(y)));
}

Scalars FreeInverse::apply(const ConstScalarsRef &x) const {
  if (border_.cols() == 0) return applyWithoutBorder(x);
  const Scalars y = applyWithoutBorder(x);
  Matrix weights = adjointTimes(border_, asComplex(x));
  cache_->comm().sumMatrix(weights);
  return y + fromComplex(times(border_, weights));
}

// Makes these rows the set R. Only the entries of G[R, R] that are new are computed.
bool FreeInverse::remove(const IndexList &rows) {
  IndexList kept; // places in the old R
  IndexList next;
  for (Index i = 0; i < sizeOf(removed_); ++i) {
    if (!std::binary_search(rows.begin(), rows.end(), removed_[i])) continue;
    kept.push_back(i);
    next.push_back(removed_[i]);
  }
  if (kept.size() == rows.size() && kept.size() == removed_.size()) return true;
  std::sort(removed_.begin(), removed_.end());
  std::set_difference(rows.begin(), rows.end(), removed_.begin(), removed_.end(), std::back_inserter(next));

  const Index count = sizeOf(next);
  Matrix block(count, count);
  block.topLeftCorner(sizeOf(kept), sizeOf(kept)) = removedBlock_(kept, kept);
  for (Index first = sizeOf(kept); first < count; first += correctionBlockWidth) {
    const Index width = std::min(correctionBlockWidth, count - first);
    const IndexList columns(next.begin() + first, next.begin() + first + width);
    const Matrix found = rowsOnAllRanks(next, cache_->applyInverse(placeRows(columns, Matrix::Identity(width, width))));
    block.middleCols(first, width) = found;
    block.middleRows(first, width) = found.adjoint();
  }
  removed_ = std::move(next);
  removedBlock_ = std::move(block);
  std::optional<Matrix> factor = count > 0 ? inverseCholesky(removedBlock_) : Matrix();
  if (!cache_->comm().onAllRanks(factor.has_value()) || !factor) return false;
  removedFactor_ = factor->triangularView<Eigen::Lower>();
  return true;
}

bool FreeInverse::add(Mat submatrix, const IndexList &rows) {
  border_.resize(sizeOf(freeSet_.places), 0);
  if (rows.empty()) return true;
  Scalars z = freeSet_.gather(placeRows(rows, Matrix::Identity(sizeOf(rows), sizeOf(rows))));
  z -= applyWithoutBorder(timesHessian(submatrix, z));
  Matrix projected = adjointTimes(asComplex(z), asComplex(timesHessian(submatrix, z)));
  cache_->comm().sumMatrix(projected);
  const std::optional<Matrix> factor = inverseCholesky(projected);
  if (!cache_->comm().onAllRanks(factor.has_value()) || !factor) return false;
  border_ = timesAdjoint(asComplex(z), Matrix(factor->triangularView<Eigen::Lower>()));
  return true;
}

bool FreeInverse::moveTo(Mat submatrix, const FreeSet &freeSet) {
  const MpiCommunicator &comm = cache_->comm();
  if (!comm.onAllRanks(freeSet.localSize == layout_.localSize())) return false;
  if (!cache_->inverse().isFactored()) {
    freeSet_ = freeSet;
    return true;
  }
  const std::vector<bool> members = freeSet.members();
  IndexList removed;
  IndexList added;
  for (Index i = 0; i < freeSet.localSize; ++i)
    if (members[i] != factoredSet_[i]) (members[i] ? added : removed).push_back(layout_.first() + i);
  const auto exceeds = [&](const IndexList &places, Index limit) {
    return comm.sumOf(static_cast<double>(places.size())) > static_cast<double>(limit);
  };
  if (exceeds(removed, mostRemoved(layout_.size())) ||
      exceeds(added, std::max(tuning::addedAtAnySize, perRootOf(layout_.size(), tuning::addedPerRoot))))
    return false;
  freeSet_ = freeSet;
  return remove(joinedOverRanks(comm, removed)) && add(submatrix, joinedOverRanks(comm, added));
}

// A few steps of the power method on I - M H, which is self-adjoint in the inner product of H.
bool FreeInverse::isOutdated(Mat submatrix) const {
  if (!cache_->inverse().isFactored()) return cache_->isOutdated();
  const MpiCommunicator &comm = cache_->comm();
  const double allowed =
      std::max(tuning::acceptedCorrectionError, tuning::correctionErrorPerMismatch * cache_->record().report.mismatch);
  Scalars x = apply(randomRightVector(submatrix, defectProbeKey));
  double energy = 0;
  for (int step = 0;; ++step) {
    const Scalars image = timesHessian(submatrix, x);
    const double before = std::exchange(energy, comm.sumOf(PetscRealPart(x.col(0).dot(image.col(0)))));
    if (step > 0 && std::abs(energy) <= 1e-16 * before) return false; // what remains is rounding
    if (!(energy > 0) || (step > 0 && energy > allowed * allowed * before)) return true;
    if (step == tuning::correctionPowerSteps) return false;
    x -= apply(image);
  }
}

} // namespace fioinv
