// Chooses how to divide the frequencies, by a model of the product's cost.
#pragma once

#include "butterfly/spectral/box_tree.hpp"

namespace fioinv::spectral {

// A box of some width needs about base + slope * width wavenumbers along each axis.
struct BandGrowth {
  std::array<double, maxDim> base{1, 1, 1};
  std::array<double, maxDim> slope{0, 0, 0};
};

// Wide leaves store more numbers, and narrow ones need more levels of transforms on grids that are mostly margin.
BoxTree designTree(const Grid &frequencies, const BandGrowth &growth);

} // namespace fioinv::spectral
