// One large block of S far from its diagonal, whose rank tells in which basis S compresses, and whether it does.
#pragma once

#include "core/layout.hpp"
#include "core/masked_grid.hpp"
#include "hmatrix/peeling.hpp"

namespace fioinv {

// Its columns are the lower half of every axis. Its rows are the rest, less a gap unless the grid is a line.
class FarBlock {
public:
  FarBlock(const Communicator &comm, const MaskedGrid &places, const HermitianOperator &normal,
           const CompressionTarget &target);

  // Adds a round of probes, and tells whether the earlier ones spanned the block. Collective.
  bool probeRound();
  void probeAsIfCompared(); // until it is spanned, or has as many probes as hasClearlyLowerRank() takes

  bool isSpanned() const { return remainder_ <= negligible_; }
  // Also true if what the probes leave may be the error of the products, which peeling recognizes.
  bool hasLowRank() const;
  double remainder() const { return remainder_; } // the Frobenius norm of what the probes do not span
  Index probes() const { return probes_; }
  Index probesAfterRound() const;
  // The block is modelled as stableRank() equal singular values of the size typicalValue(). Both follow from its
  // Schatten norms of order 2 and 4, which a few probes estimate however high the rank is.
  double stableRank() const { return stableRank_; }
  double typicalValue() const { return typicalValue_; }
  Index fullRank() const { return fullRank_; }
  bool vanishes() const; // after the first round

private:
  const Communicator &comm_;
  const HermitianOperator &normal_;
  MemoryBudget budget_;
  Layout layout_;
  double negligible_;
  double plausibleError_;
  double firstRemainder_ = 0;
  double remainder_ = HUGE_VAL;
  double stableRank_ = 0;
  double typicalValue_ = 0;
  Index fullRank_ = 0;
  RealVector isSource_;
  IndexList targets_; // counted from this rank's first row
  Matrix samples_;    // on those rows, with spare columns for later rounds
  Index probes_ = 0;
};

// Probes both blocks, and tells whether the other's rank is clearly lower than the preferred one's. That takes few
// probes when the preferred block has low rank.
bool hasClearlyLowerRank(FarBlock &other, FarBlock &preferred);

} // namespace fioinv
