#include "butterfly/spectral/lane_tree.hpp"

#include <algorithm>

namespace fioinv::spectral {

LaneTree::LaneTree(const Grid &grid) : grid_(grid), laneWidth_(grid.extent) {
  while (laneGrid_.size() < lanes) {
    const auto axis = std::max_element(laneWidth_.begin(), laneWidth_.end()) - laneWidth_.begin();
    laneGrid_.extent[axis] *= 2;
    laneWidth_[axis] = divideUp(laneWidth_[axis], 2);
  }
}

void LaneTree::subdivide(const MultiIndex &radix) {
  Grid count = counts_.back();
  for (int axis = 0; axis < maxDim; ++axis) count.extent[axis] *= radix[axis];
  radices_.push_back({maxDim, radix});
  counts_.push_back(count);
}

MultiIndex LaneTree::widest(int depth) const {
  MultiIndex width{};
  for (int axis = 0; axis < maxDim; ++axis) width[axis] = divideUp(laneWidth_[axis], counts_[depth].extent[axis]);
  return width;
}

Box LaneTree::box(int depth, Index node, Index lane) const {
  MultiIndex place{0, 0, 0};
  for (int above = 0; above < depth; ++above) {
    const MultiIndex child = radices_[above].positionOf(node / (nodes(depth) / nodes(above + 1)) % children(above));
    for (int axis = 0; axis < maxDim; ++axis) place[axis] = place[axis] * radices_[above].extent[axis] + child[axis];
  }
  return boxAt(depth, place, laneGrid_.positionOf(lane));
}

Box LaneTree::boxAround(int depth, const MultiIndex &position) const {
  MultiIndex place{};
  MultiIndex lane{};
  for (int axis = 0; axis < maxDim; ++axis) {
    lane[axis] = position[axis] / laneWidth_[axis];
    place[axis] = ((position[axis] % laneWidth_[axis] + 1) * counts_[depth].extent[axis] - 1) / laneWidth_[axis];
  }
  return boxAt(depth, place, lane);
}

Box LaneTree::wholeGrid() const {
  return {{0, 0, 0}, grid_.extent, {grid_.extent[0] / 2, grid_.extent[1] / 2, grid_.extent[2] / 2}};
}

Box LaneTree::boxAt(int depth, const MultiIndex &place, const MultiIndex &lane) const {
  Box box;
  for (int axis = 0; axis < grid_.dim; ++axis) {
    const Index offset = lane[axis] * laneWidth_[axis];
    box.first[axis] = offset + startOf(depth, axis, place[axis]);
    box.end[axis] = offset + startOf(depth, axis, place[axis] + 1);
    // A box that has a middle child takes over its reference.
    int below = depth;
    Index middle = place[axis];
    for (; below < leafDepth() && radices_[below].extent[axis] % 2 == 1; ++below)
      middle = middle * radices_[below].extent[axis] + radices_[below].extent[axis] / 2;
    const Index centre = (startOf(below, axis, middle) + startOf(below, axis, middle + 1)) / 2;
    box.reference[axis] = std::min(offset + centre, grid_.extent[axis] - 1);
  }
  return box;
}

} // namespace fioinv::spectral
