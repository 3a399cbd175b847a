// How the rows of a vector are split over ranks, and the transfer of chosen rows.
#pragma once

#include "core/communicator.hpp"
#include "core/indices.hpp"

namespace fioinv {

// Consecutive rows on consecutive ranks. A rank may have none.
class Layout {
public:
  // Splits them as PETSC_DECIDE does. Not collective.
  static Layout even(const Communicator &comm, Index size);
  static Layout fromLocalSize(const Communicator &comm, Index localSize);
  // Gives the ranks about equal weights, from the same list on every rank, whose sum is positive. Not collective.
  static Layout weighted(const Communicator &comm, const std::vector<double> &weights);

  Index size() const { return starts_.back(); }
  Index startOf(int rank) const { return starts_[rank]; } // rank may be the size of the communicator
  Index first() const { return starts_[rank_]; }
  Index localSize() const { return starts_[rank_ + 1] - first(); }
  bool owns(Index row) const { return row >= first() && row < starts_[rank_ + 1]; }
  IndexList ownRows() const { return consecutiveIndices(first(), localSize()); }
  Remote locate(Index row) const;
  // The global indices of those of this rank's rows whose value exceeds the bound.
  IndexList rowsAbove(const RealVector &values, double bound) const;

private:
  Layout(int rank, IndexList starts) : rank_(rank), starts_(std::move(starts)) {}

  int rank_;
  IndexList starts_;
};

// A few rows of a distributed block on every rank. The list must be the same on all. Collective.
Matrix rowsOnAllRanks(const Communicator &comm, const Layout &layout, const ConstMatrixRef &owned,
                      const IndexList &rows);

// Moves the wanted rows of a distributed block of vectors to this rank and back. All of it is collective.
class RowExchange {
public:
  RowExchange(const Communicator &comm, const Layout &layout, IndexList wanted);

  Matrix gather(const ConstMatrixRef &owned) const;
  void scatter(const ConstMatrixRef &wanted, MatrixRef owned) const; // no row may be wanted twice
  void scatterAdd(const ConstMatrixRef &wanted, MatrixRef owned) const;

private:
  Index count_;
  IndexList localRows_;                // on one rank
  std::unique_ptr<Exchange> exchange_; // on several
};

} // namespace fioinv
