#include "normal/unknowns.hpp"

#include "core/error.hpp"

namespace fioinv {

Unknowns::Unknowns(const Communicator &comm, Geometry geometry, EntryKind kind)
    : geometry_(std::move(geometry)), kind_(kind), grid_(geometry_.points) {
  grid_.extent[0] *= geometry_.components / scalarsPerEntry();
  localEntries_ = Layout::even(comm, grid_.size()).localSize();
  const Layout natural = Layout::fromLocalSize(comm, localEntries_ * scalarsPerEntry());
  if (comm.onAllRanks(geometry_.naturalIndices == natural.ownRows())) return;
  reordering_.emplace(comm, natural, geometry_.naturalIndices);
  if (Layout::fromLocalSize(comm, localScalars()).size() < natural.size())
    mask_ = toEntries(Matrix::Ones(localScalars(), 1)).real();
}

Index Unknowns::localScalars() const {
  return reordering_ ? sizeOf(geometry_.naturalIndices) : localEntries_ * scalarsPerEntry();
}

std::string Unknowns::describe() const {
  return concatenate(describeGrid(grid_), kind_ == EntryKind::realPair ? " (re, im) pairs, " : ", ", geometry_.origin);
}

Matrix Unknowns::toEntries(const ConstMatrixRef &scalars) const {
  Matrix natural = reordering_ ? Matrix::Zero(localEntries_ * scalarsPerEntry(), scalars.cols()) : Matrix(scalars);
  if (reordering_) reordering_->scatter(scalars, natural);
  if (kind_ != EntryKind::realPair) return natural;
  Matrix entries(localEntries_, scalars.cols());
  RealMatrix::Map(reinterpret_cast<double *>(entries.data()), natural.rows(), natural.cols()) = natural.real();
  return entries;
}

Matrix Unknowns::toScalars(const ConstMatrixRef &entries) const {
  Matrix natural(localEntries_ * scalarsPerEntry(), entries.cols());
  for (Index j = 0; j < entries.cols(); ++j)
    if (kind_ == EntryKind::realPair)
      natural.col(j) = partsOfColumn(entries, j).cast<Complex>();
    else
      natural.col(j) = entries.col(j);
  if (kind_ == EntryKind::realScalar) natural.imag().setZero();
  return reordering_ ? reordering_->gather(natural) : natural;
}

bool Unknowns::operator==(const Unknowns &other) const {
  return grid_ == other.grid_ && kind_ == other.kind_ && geometry_.naturalIndices == other.geometry_.naturalIndices;
}

} // namespace fioinv
