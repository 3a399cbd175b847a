#include "butterfly/nufft/column_box.hpp"

#include <algorithm>

namespace fioinv::nufft {

ColumnBox ColumnBox::around(const Grid &grid, Index column, Index size) {
  ColumnBox box{grid, {}, {grid.dim}};
  for (int axis = 0; box.shape.size() < std::min(size, grid.size()); axis = (axis + 1) % grid.dim)
    box.shape.extent[axis] = std::min(box.shape.extent[axis] + 1, grid.extent[axis]);
  const MultiIndex at = grid.positionOf(column);
  for (int axis = 0; axis < grid.dim; ++axis)
    box.corner[axis] = std::clamp<Index>(at[axis] - box.centre()[axis], 0, grid.extent[axis] - box.shape.extent[axis]);
  return box;
}

Index ColumnBox::columnAt(const MultiIndex &position) const {
  return grid.indexOf({corner[0] + position[0], corner[1] + position[1], corner[2] + position[2]});
}

Points ColumnBox::coordinates(const IndexList &columns) const {
  Points points = Sampling{grid, std::nullopt, {}}.columnPoints(columns);
  for (int axis = 0; axis < grid.dim; ++axis)
    points.row(axis).array() -= static_cast<double>(grid.lowestFrequency(axis) + corner[axis] + centre()[axis]);
  return points;
}

IndexList ColumnBox::columnsOwned(const Layout &layout) const {
  IndexList owned;
  for (Index row = 0; row < shape.size(); row += shape.extent[0]) {
    const Index first = column(row);
    const Index end = std::min(first + shape.extent[0], layout.first() + layout.localSize());
    for (Index j = std::max(first, layout.first()); j < end; ++j) owned.push_back(j);
  }
  return owned;
}

IndexList ColumnBox::sample(Index count, std::uint64_t key) const {
  IndexList columns{columnAt(centre())};
  const auto add = [&](Index column) {
    if (std::find(columns.begin(), columns.end(), column) == columns.end()) columns.push_back(column);
  };
  for (const Index z : {Index{0}, shape.extent[2] - 1})
    for (const Index y : {Index{0}, shape.extent[1] - 1})
      for (const Index x : {Index{0}, shape.extent[0] - 1}) add(columnAt({x, y, z}));
  for (const Index place : stratifiedIndices(shape.size(), count, key)) add(column(place));
  return columns;
}

} // namespace fioinv::nufft
