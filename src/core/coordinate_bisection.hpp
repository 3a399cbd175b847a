// Recursive coordinate bisection: assigns points to the nodes of a grid, so that close points get close nodes.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <algorithm>

namespace fioinv {

// Halves the box along its longest axis and splits its points in proportion, until place(point, position) can be called
// for each. The box needs a node for every point. precedes(axis, a, b) orders two points along an axis, without ties.
template <class Order, class Place>
void bisectIntoBox(IndexList::iterator first, IndexList::iterator end, MultiIndex corner, Grid box,
                   const Order &precedes, const Place &place) {
  if (first == end) return;
  if (box.size() == 1) return place(*first, corner);
  const Index axis = std::max_element(box.extent.begin(), box.extent.end()) - box.extent.begin();
  const Index length = box.extent[axis];
  const auto middle = first + ((end - first) * (length / 2) + length / 2) / length;
  std::nth_element(first, middle, end, [&](Index a, Index b) { return precedes(axis, a, b); });
  box.extent[axis] = length / 2;
  bisectIntoBox(first, middle, corner, box, precedes, place);
  corner[axis] += length / 2;
  box.extent[axis] = length - length / 2;
  bisectIntoBox(middle, end, corner, box, precedes, place);
}

} // namespace fioinv
