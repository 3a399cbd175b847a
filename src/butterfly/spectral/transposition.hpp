// The half-transformed arrays of one level are made by rows and used by columns, or the other way round. Ranks own
// consecutive rows, and consecutive bundles of columns, both numbered through all nodes of the level.
#pragma once

#include "butterfly/spectral/support.hpp"
#include "core/layout.hpp"

namespace fioinv::spectral {

class Transposition {
public:
  // Collective, as are the transfers.
  Transposition(const Communicator &comm, const Layout &rows, Index rowsPerNode, Index columnsPerNode);

  const Layout &rows() const { return rows_; }
  const Layout &bundles() const { return bundles_; }
  // The first column of a bundle, which may be the one past the last.
  Index firstColumn(Index bundle) const;
  Index bufferSize() const;

  // In both arrangements, what a rank has of each node lies row after row.
  Pack *row(Pack *byRows, Index localRow) const { return byRows + localRow * bundlesPerNode_ * bundleWidth; }
  Strided column(Pack *byColumns, Index localBundle, Index offset) const;

  // On one rank the two arrangements are the same, and there is nothing to transfer.
  bool inPlace() const { return !exchange_; }
  void toColumns(const Pack *byRows, Pack *byColumns) const;
  void toRows(const Pack *byColumns, Pack *byRows) const;

private:
  // Odd, like the number of bundles in a row, so that a column spreads over all sets of the cache.
  static constexpr Index bundleWidth = 5;

  // The first and the end of this rank's bundles in the node that holds the given one.
  std::pair<Index, Index> ownBundlesAround(Index bundle) const;

  Layout rows_;
  Index rowsPerNode_;
  Index columnsPerNode_;
  Index bundlesPerNode_;
  Layout bundles_;
  std::unique_ptr<Exchange> exchange_;
};

} // namespace fioinv::spectral
