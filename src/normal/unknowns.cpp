#include "normal/unknowns.hpp"

#include "core/error.hpp"

namespace fioinv {
namespace {

MaskedGrid placesOfEntries(const Communicator &comm, const Geometry &geometry, Index scalarsPerEntry) {
  Grid grid = geometry.points;
  grid.extent[0] *= geometry.components / scalarsPerEntry;
  IndexList places;
  for (const Index place : geometry.naturalIndices)
    if (place % scalarsPerEntry == 0) places.push_back(place / scalarsPerEntry);
  if (Layout::fromLocalSize(comm, sizeOf(places)).size() == grid.size()) return grid;
  places = joinedOverRanks(comm, places);
  std::sort(places.begin(), places.end());
  return {grid, std::move(places)};
}

} // namespace

Unknowns::Unknowns(const Communicator &comm, Geometry geometry, EntryKind kind)
    : geometry_(std::move(geometry)), kind_(kind), places_(placesOfEntries(comm, geometry_, scalarsPerEntry())),
      localEntries_(Layout::even(comm, places_.size()).localSize()) {
  const Index width = scalarsPerEntry();
  IndexList rows = geometry_.naturalIndices;
  for (Index &row : rows) row = places_.unknownsBefore(row / width) * width + row % width;
  const Layout natural = Layout::fromLocalSize(comm, localEntries_ * width);
  if (!comm.onAllRanks(rows == natural.ownRows())) reordering_.emplace(comm, natural, std::move(rows));
}

Grid Unknowns::fourierGrid() const {
  if (!places_.isWhole()) return {1, {places_.size(), 1, 1}};
  if (components() == 1 || points().dim == maxDim) return grid();
  return {points().dim + 1, {components(), points().extent[0], points().extent[1]}};
}

Index Unknowns::localScalars() const {
  return reordering_ ? sizeOf(geometry_.naturalIndices) : localEntries_ * scalarsPerEntry();
}

std::string Unknowns::describe() const {
  return concatenate(places_.isWhole() ? "" : concatenate(places_.size() / components(), " points of "),
                     describeGrid(points()), components() > 1 ? concatenate(" with ", components(), " components") : "",
                     kind_ == EntryKind::realPair ? " (re, im) pairs, " : ", ", geometry_.origin);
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
  return grid() == other.grid() && points() == other.points() && kind_ == other.kind_ &&
         geometry_.naturalIndices == other.geometry_.naturalIndices;
}

} // namespace fioinv
