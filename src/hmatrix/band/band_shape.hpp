// Measures how far S reaches from its diagonal, and how coarse a grid still gives its entries.
#pragma once

#include "hmatrix/band/smooth_normal.hpp"
#include "hmatrix/peeling.hpp"

namespace fioinv {

struct BandShape {
  Index radius = 0; // entries whose wrapped offset is longer are dropped
  Grid quadrature;
  std::vector<double> taper; // by squared length of the offset; empty for a sharp cut

  double weightAt(Index squaredOffset) const {
    if (squaredOffset > radius * radius) return 0;
    return taper.empty() ? 1 : taper[squaredOffset];
  }
  double negligibleEntry(double threshold) const;
};

Precision bandPrecision(double threshold); // of the sums that give its entries

// Between the largest 2-norm and the largest 1-norm of a column, which bound the 2-norm of a band from both sides.
double bandNorm(const Matrix &columns);

struct TaperLimits {
  double localThreshold = 0; // there is no taper unless it exceeds the target's threshold
  double leakSlack = 1;      // the taper may spread this many times the target's threshold over all x
};

// Nothing when the band is so wide that peeling is cheaper. Collective.
//
// An ill-conditioned S owes that to an amplitude that is small for some x. A sharp cut spreads its error over all x, so
// it has to meet the target's threshold. A smooth taper leaves the error where it arose, in proportion to the amplitude
// there, so it may start from the local threshold, in a much narrower band.
std::optional<BandShape> measureBand(const BoxTree &tree, const HermitianOperator &normal, const SmoothNormal &entries,
                                     const CompressionTarget &target, const TaperLimits &limits);

} // namespace fioinv
