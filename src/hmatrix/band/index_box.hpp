// Boxes of grid positions, and the distances between them.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <algorithm>

namespace fioinv {

struct IndexBox {
  MultiIndex low;
  MultiIndex high; // inclusive

  static IndexBox of(const MultiIndex &at) { return {at, at}; }

  Grid shape() const { return {maxDim, {high[0] - low[0] + 1, high[1] - low[1] + 1, high[2] - low[2] + 1}}; }

  IndexBox moved(const MultiIndex &by) const {
    return {{low[0] + by[0], low[1] + by[1], low[2] + by[2]}, {high[0] + by[0], high[1] + by[1], high[2] + by[2]}};
  }

  void include(const MultiIndex &at) {
    for (int axis = 0; axis < maxDim; ++axis) {
      low[axis] = std::min(low[axis], at[axis]);
      high[axis] = std::max(high[axis], at[axis]);
    }
  }
};

// The squared length of the shortest offset from one box to the other, where offsets wrap around the periods.
inline Index squaredGap(const Grid &periods, const IndexBox &a, const IndexBox &b) {
  Index squared = 0;
  for (int axis = 0; axis < periods.dim; ++axis) {
    const Index direct = std::max({Index(0), b.low[axis] - a.high[axis], a.low[axis] - b.high[axis]});
    const Index around = periods.extent[axis] - std::max(b.high[axis] - a.low[axis], a.high[axis] - b.low[axis]);
    squared += std::min(direct, around) * std::min(direct, around);
  }
  return squared;
}

} // namespace fioinv
