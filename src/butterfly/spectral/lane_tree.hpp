// The tree of boxes of frequencies, which is the paper's T_Omega. The grid is first cut into one box for each SIMD
// lane, and these are then divided alike, so a node of the tree stands for lanes boxes. A box has 1 to 4 children along
// each axis, so any size fits without padding. Depth 0 has one node, and the children of a node are numbered
// consecutively. Positions are those of the grid, from 0.
#pragma once

#include "butterfly/spectral/support.hpp"
#include "core/grid.hpp"

namespace fioinv::spectral {

struct Box {
  MultiIndex first{0, 0, 0};
  MultiIndex end{1, 1, 1};       // may lie past the grid
  MultiIndex reference{0, 0, 0}; // the frequency, near the middle, whose phase is divided out; always in the grid
};

class LaneTree {
public:
  explicit LaneTree(const Grid &grid);
  // Divides every leaf into this many parts along each axis.
  void subdivide(const MultiIndex &radix);

  const Grid &grid() const { return grid_; }
  const MultiIndex &laneGrid() const { return laneGrid_.extent; }
  int leafDepth() const { return static_cast<int>(radices_.size()); }
  Index nodes(int depth) const { return counts_[depth].size(); }
  Index children(int depth) const { return radices_[depth].size(); }
  // The child that shares its parent's reference, or -1.
  Index middleChild(int depth) const { return children(depth) % 2 == 1 ? children(depth) / 2 : -1; }
  MultiIndex widest(int depth) const;

  Box box(int depth, Index node, Index lane) const;
  Box boxAround(int depth, const MultiIndex &position) const;
  Box wholeGrid() const;

private:
  Box boxAt(int depth, const MultiIndex &place, const MultiIndex &lane) const;
  Index startOf(int depth, int axis, Index place) const {
    return place * laneWidth_[axis] / counts_[depth].extent[axis];
  }

  Grid grid_;
  Grid laneGrid_;
  MultiIndex laneWidth_;
  std::vector<Grid> radices_;
  std::vector<Grid> counts_{Grid{}};
};

} // namespace fioinv::spectral
