// A box in the grid of columns.
#pragma once

#include "core/sampling.hpp"

namespace fioinv::nufft {

struct ColumnBox {
  Grid grid;
  MultiIndex corner{};
  Grid shape;

  static ColumnBox whole(const Grid &grid) { return {grid, {}, grid}; }
  // About a cube of at least this many columns, or the whole grid, as nearly centred on the column as the grid allows.
  static ColumnBox around(const Grid &grid, Index column, Index size);

  Index columnAt(const MultiIndex &position) const; // in the box
  Index column(Index place) const { return columnAt(shape.positionOf(place)); }
  MultiIndex centre() const { return {shape.extent[0] / 2, shape.extent[1] / 2, shape.extent[2] / 2}; }
  Points coordinates(const IndexList &columns) const; // counted from the centre
  IndexList columnsOwned(const Layout &layout) const;

  // The centre, the corners, and about this many more, evenly spread; or all, if there are no more.
  IndexList sample(Index count, std::uint64_t key) const;
};

} // namespace fioinv::nufft
