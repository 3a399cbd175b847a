// The constants of interpolating the band across leaves; its others are in hmatrix/tuning.hpp. To measure one again,
// change it, run radon2d and gauss2d at 256^2 or more with -pc_fioinv_monitor, and compare the time of the band and how
// far products differ from it.
#pragma once

#include "core/types.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv::tuning {

// Along each axis. The kernel is evaluated within the radius of a patch, so smaller ones save little. In 2D, larger
// ones would fail over much more of the grid. That for 1D is a guess.
constexpr Index leavesPerPatch(int dim) { return dim == 1 ? 16 : 4; }
// With fewer, every patch lies near zero frequency, where symbols are singular.
constexpr Index fewestPatches = 8;
// Along each axis: two for each digit, in whole tiles. In 1D a tile has room for the most.
inline Index patchNodes(int dim, double threshold) {
  return dim == 1 ? 16 : 4 * std::clamp<Index>(std::lround(std::ceil(-std::log10(threshold) / 2)), 2, 4);
}
constexpr Index patchTestsPerAxis = 4; // one tile in 2D
// Of the threshold, for the error of the worst test row.
constexpr double interpolationShare = 0.5;
// Of the size below which screening drops entries. A patch drops single offsets, where screening keeps many small
// entries that share a tile with larger ones, so it needs a lower cut for the same error.
constexpr double patchScreeningShare = 0.5;
// The kernel is tested at an eighth of the quadrature's points, up to this many. It is smooth in x, so whatever happens
// to a column shows at many of them.
constexpr Index mostSmoothnessPoints = 64;
constexpr Index moreNodesForKernel = 4; // since that test spans the radius around the patch too

} // namespace fioinv::tuning
