#include "core/box_tree.hpp"

#include "core/layout.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// The indices in grid of the block of the given shape and corner, which may wrap around.
IndexList indicesOfBlock(const Grid &grid, const MultiIndex &corner, const Grid &shape) {
  IndexList indices(shape.size());
  for (Index i = 0; i < shape.size(); ++i) {
    MultiIndex at = shape.positionOf(i);
    for (int axis = 0; axis < grid.dim; ++axis) at[axis] = wrap(corner[axis] + at[axis], grid.extent[axis]);
    indices[i] = grid.indexOf(at);
  }
  return indices;
}

} // namespace

BoxTree::BoxTree(const Communicator &comm, MaskedGrid unknowns, Index leafWidth)
    : comm_(&comm), unknowns_(std::move(unknowns)) {
  Grid counts = grid();
  for (Index &count : counts.extent) count = std::max<Index>(1, (count + 2 * leafWidth / 3) / leafWidth);
  for (boxes_ = {counts}; counts.size() > 1; boxes_.insert(boxes_.begin(), counts))
    for (Index &count : counts.extent) count = (count + 1) / 2;
  for (const Grid &level : boxes_) runs_.emplace_back(level.size());

  IndexList leaves;
  Index position = 0;
  orderBelow(0, 0, leaves, position);

  // The ranks get about as many occupied leaves each.
  IndexList starts;
  for (const Index leaf : leaves)
    if (size(leafLevel(), leaf) > 0) starts.push_back(runs_.back()[leaf].first);
  const Layout split = Layout::even(comm, sizeOf(starts));
  starts.push_back(position);
  for (int rank = 0; rank <= comm.size(); ++rank) rankStarts_.push_back(starts[split.startOf(rank)]);
  std::copy_if(leaves.begin(), leaves.end(), std::back_inserter(localLeaves_),
               [&](Index leaf) { return owner(leafLevel(), leaf) == comm.rank(); });
  local_ = {rankStarts_[comm.rank()], rankStarts_[comm.rank() + 1] - rankStarts_[comm.rank()]};
}

void BoxTree::orderBelow(int level, Index box, IndexList &leaves, Index &position) {
  const Index first = position;
  if (level == leafLevel()) {
    leaves.push_back(box);
    position += unknowns_.isWhole() ? leafShape(box).size() : sizeOf(unknownsOf(box));
  } else {
    for (const Index child : children(level, box)) orderBelow(level + 1, child, leaves, position);
  }
  runs_[level][box] = {first, position - first};
}

Index BoxTree::largestSize(int level) const {
  const auto isSmaller = [](const Run &a, const Run &b) { return a.size < b.size; };
  return std::max_element(runs_[level].begin(), runs_[level].end(), isSmaller)->size;
}

int BoxTree::splitAxes() const {
  const MultiIndex &counts = boxes_.back().extent;
  return static_cast<int>(std::count_if(counts.begin(), counts.end(), [](Index count) { return count > 1; }));
}

Index BoxTree::ancestor(int level, Index box, int ancestorLevel) const {
  MultiIndex at = boxes_[level].positionOf(box);
  for (Index &step : at) step >>= level - ancestorLevel;
  return boxes_[ancestorLevel].indexOf(at);
}

IndexList BoxTree::children(int level, Index box) const {
  const Grid &below = boxes_[level + 1];
  MultiIndex corner = boxes_[level].positionOf(box);
  Grid shape = below;
  for (int axis = 0; axis < maxDim; ++axis) {
    corner[axis] *= 2;
    shape.extent[axis] = std::min<Index>(2, below.extent[axis] - corner[axis]);
  }
  return indicesOfBlock(below, corner, shape);
}

IndexList BoxTree::neighbours(int level, Index box, Index reach) const {
  MultiIndex corner = boxes_[level].positionOf(box);
  Grid shape = boxes_[level];
  for (int axis = 0; axis < grid().dim; ++axis) {
    corner[axis] -= reach;
    shape.extent[axis] = std::min(shape.extent[axis], 2 * reach + 1);
  }
  IndexList found = indicesOfBlock(boxes_[level], corner, shape);
  std::sort(found.begin(), found.end());
  return found;
}

Index BoxTree::leafStart(int axis, Index step) const { return step * grid().extent[axis] / boxes_.back().extent[axis]; }

MultiIndex BoxTree::leafCorner(Index leaf) const {
  MultiIndex at = boxes_.back().positionOf(leaf);
  for (int axis = 0; axis < maxDim; ++axis) at[axis] = leafStart(axis, at[axis]);
  return at;
}

Grid BoxTree::leafShape(Index leaf) const {
  const MultiIndex at = boxes_.back().positionOf(leaf);
  Grid shape = grid();
  for (int axis = 0; axis < maxDim; ++axis)
    shape.extent[axis] = leafStart(axis, at[axis] + 1) - leafStart(axis, at[axis]);
  return shape;
}

std::vector<MultiIndex> BoxTree::lineStarts(Index leaf) const {
  const MultiIndex corner = leafCorner(leaf);
  const Grid shape = leafShape(leaf);
  std::vector<MultiIndex> starts;
  for (Index z = 0; z < shape.extent[2]; ++z)
    for (Index y = 0; y < shape.extent[1]; ++y) starts.push_back({corner[0], corner[1] + y, corner[2] + z});
  return starts;
}

IndexList BoxTree::unknownsOf(Index leaf) const {
  IndexList unknowns;
  for (const Index place : indicesOfBlock(grid(), leafCorner(leaf), leafShape(leaf)))
    if (const Index before = unknowns_.unknownsBefore(place); unknowns_.unknownsBefore(place + 1) > before)
      unknowns.push_back(before);
  return unknowns;
}

IndexList BoxTree::localUnknowns() const {
  IndexList unknowns;
  for (const Index leaf : localLeaves_) {
    const IndexList more = unknownsOf(leaf);
    unknowns.insert(unknowns.end(), more.begin(), more.end());
  }
  return unknowns;
}

int BoxTree::owner(int level, Index box) const {
  const auto after = std::upper_bound(rankStarts_.begin(), rankStarts_.end() - 1, runs_[level][box].first);
  return static_cast<int>(after - rankStarts_.begin()) - 1;
}

Run BoxTree::localPart(int level, Index box) const {
  const Run &run = runs_[level][box];
  const Index first = std::clamp<Index>(run.first - local_.first, 0, local_.size);
  return {first, std::clamp<Index>(run.first + run.size - local_.first, 0, local_.size) - first};
}

} // namespace fioinv
