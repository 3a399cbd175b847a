// A tree of boxes over a grid, and its split over ranks. Level 0 is the root; a level's boxes form a grid themselves.
// In tree order every box is a run of positions, and every rank holds a run of whole leaves. Under a mask, boxes may be
// empty.
#pragma once

#include "core/communicator.hpp"
#include "core/masked_grid.hpp"

namespace fioinv {

struct Run {
  Index first = 0;
  Index size = 0;
};

class BoxTree {
public:
  // Leaves are as near to leafWidth along each axis as an even split allows, whatever the size of the grid.
  BoxTree(const Communicator &comm, MaskedGrid unknowns, Index leafWidth);

  const Communicator &comm() const { return *comm_; }
  const Grid &grid() const { return unknowns_.grid(); }
  Index unknownCount() const { return unknowns_.size(); }
  int leafLevel() const { return static_cast<int>(boxes_.size()) - 1; }
  const Grid &boxes(int level) const { return boxes_[level]; }
  int splitAxes() const;

  Index ancestor(int level, Index box, int ancestorLevel) const;
  IndexList children(int level, Index box) const;
  // The boxes at most reach steps away along every axis, wrapping around, and the box itself. Sorted.
  IndexList neighbours(int level, Index box, Index reach = 1) const;
  Index size(int level, Index box) const { return runs_[level][box].size; }
  Index largestSize(int level) const;

  MultiIndex leafCorner(Index leaf) const;
  Grid leafShape(Index leaf) const;
  std::vector<MultiIndex> lineStarts(Index leaf) const; // of its lines along the first axis
  IndexList unknownsOf(Index leaf) const;               // natural indices, in tree order

  int owner(int level, Index box) const; // the rank that holds its first leaf
  Run local() const { return local_; }
  Run localPart(int level, Index box) const; // counted from this rank's first position
  const IndexList &localLeaves() const { return localLeaves_; }
  IndexList localUnknowns() const; // those of this rank's leaves, in tree order

private:
  void orderBelow(int level, Index box, IndexList &leaves, Index &position);
  Index leafStart(int axis, Index step) const;

  const Communicator *comm_;
  MaskedGrid unknowns_;
  std::vector<Grid> boxes_;
  std::vector<std::vector<Run>> runs_;
  IndexList rankStarts_;
  IndexList localLeaves_;
  Run local_;
};

} // namespace fioinv
