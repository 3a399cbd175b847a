// The choice of tiles, and of the type of transform, by the cost of a product.
//
// The remainder of the phase shrinks with the tile, and its rank with it, while each tile needs a transform of its own.
// So the search halves the rows, or the columns along one axis, whichever shrinks the remainder most for its cost,
// until even one term on each tile would cost more than the best so far. It works on samples alone.
#pragma once

#include "butterfly/nufft/remainder.hpp"

namespace fioinv::nufft {

// There is a tile for each pair of a group of rows and a box of columns.
struct Tiling {
  // A cut halves a group of rows by their slopes along one axis. Cut g divides group g into 2 g + 1 and 2 g + 2.
  struct Cut {
    int axis = 0;
    double slope = 0;
  };

  Grid grid;
  Grid boxes; // along each axis
  std::vector<Cut> cuts;
  bool type3 = false;
  std::optional<PhaseFit> fitWithoutGrid = std::nullopt; // of the only tile, if it has such a fit
  double cost = HUGE_VAL;                                // see Proposal::cost
  double bytes = 0;
  double terms = 0; // on all tiles together

  Index rowGroups() const { return sizeOf(cuts) + 1; }
  Index count() const { return rowGroups() * boxes.size(); }
  ColumnBox box(Index number) const;
  PhaseFit fitOfTile(const PhaseFit &type2) const;
  // For each group, the places of its rows among these.
  std::vector<IndexList> groupRows(const Points &slopes) const;
};

// The fit on all columns, whose slopes place the rows. Collective.
PhaseFit fitWholeGrid(const EntrySource &source);

// The cheapest tiling below the limit, if there is one, and before it a single tile without the grid if that is much
// cheaper still. They are the same on every rank. Collective.
std::vector<Tiling> chooseTilings(const EntrySource &source, const RemainderTarget &target, double costLimit);

} // namespace fioinv::nufft
