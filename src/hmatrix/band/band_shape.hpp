// Measures how far S reaches from its diagonal, and how coarse a grid still gives its entries.
#pragma once

#include "hmatrix/band/smooth_normal.hpp"
#include "hmatrix/peeling.hpp"

namespace fioinv {

struct BandShape {
  Index radius = 0; // entries whose wrapped offset is longer are dropped
  Grid quadrature;
};

// Nothing when the band is so wide that peeling is cheaper. Collective.
std::optional<BandShape> measureBand(const BoxTree &tree, const HermitianOperator &normal, const SmoothNormal &entries,
                                     const CompressionTarget &target);

} // namespace fioinv
