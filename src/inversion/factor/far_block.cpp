#include "inversion/factor/far_block.hpp"

#include "core/decompositions.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "hmatrix/tuning.hpp"
#include "inversion/factor/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

FarBlock::FarBlock(const Communicator &comm, const MaskedGrid &places, const HermitianOperator &normal,
                   const CompressionTarget &target)
    : comm_(comm), normal_(normal), budget_(target.budget), layout_(Layout::even(comm, places.size())),
      negligible_(std::max(
          {target.threshold,
           tuning::farErrorPerProductError * target.productError * std::sqrt(static_cast<double>(places.size())),
           tuning::farResolution})),
      plausibleError_(tuning::farErrorPerThreshold * target.threshold * std::sqrt(static_cast<double>(places.size()))),
      isSource_(layout_.localSize()) {
  const Grid &grid = places.grid();
  const bool isLine = longAxesOf(grid) <= 1;
  for (Index i = 0; i < layout_.localSize(); ++i) {
    const MultiIndex at = grid.positionOf(places.placeOf(layout_.first() + i));
    bool inside = true;
    bool apart = false;
    for (int axis = 0; axis < grid.dim; ++axis) {
      const Index n = grid.extent[axis];
      if (n <= tuning::thinAxis) continue;
      const Index gap = isLine ? 0 : tuning::farGap(n);
      inside = inside && at[axis] < (n + 1) / 2;
      apart = apart || (at[axis] >= (n + 1) / 2 + gap && at[axis] < n - gap);
    }
    isSource_(i) = inside ? 1 : 0;
    if (apart) targets_.push_back(i);
  }
  fullRank_ = std::llround(std::min(comm.sumOf(isSource_.sum()), comm.sumOf(static_cast<double>(targets_.size()))));
}

Index FarBlock::probesAfterRound() const {
  return probes() + (probes() < tuning::farComparisonRounds * tuning::farProbesPerRound ? tuning::farProbesPerRound
                                                                                        : probes() / 3);
}

bool FarBlock::probeRound() {
  constexpr std::uint64_t key = 0xba515;
  const Index count = probesAfterRound() - probes();
  // Its samples, those of a block that it is compared with, and four copies of the round's probes.
  const Index held = probesAfterRound() + std::min(probes(), tuning::farComparisonRounds * tuning::farProbesPerRound);
  budget_.require(comm_.sumOf(bytesOfEntries(held * sizeOf(targets_) + 4 * count * layout_.localSize())),
                  "probing its ranks");
  const Matrix x = isSource_.asDiagonal() *
                   randomMatrix(layout_.localSize(), count, key + probes(), normal_.isReal(), layout_.first());
  Matrix y(x.rows(), x.cols());
  normal_.apply(x, y, Precision::float64);
  // Reserving columns takes no memory until they are filled, while growing by a copy would hold all samples twice.
  samples_.conservativeResize(sizeOf(targets_),
                              std::max(probes_ + count, tuning::farComparisonRounds * tuning::farProbesPerRound));
  samples_.middleCols(probes_, count) = y(targets_, Eigen::all);
  probes_ += count;
  Matrix gram = adjointTimes(samples_.leftCols(probes_), samples_.leftCols(probes_));
  comm_.sumMatrix(gram);
  // For F^H F with the eigenvalues s, the diagonal has the mean sum(s), and the rest the mean square sum(s^2).
  const auto samples = static_cast<double>(probes());
  const double sum = gram.trace().real() / samples;
  const double sumOfSquares = (gram.squaredNorm() - gram.diagonal().squaredNorm()) / (samples * (samples - 1));
  stableRank_ = sumOfSquares > 0 ? sum * sum / sumOfSquares : 0;
  typicalValue_ = sumOfSquares > 0 ? std::sqrt(sumOfSquares / sum) : 0;
  remainder_ = gramRoot(std::move(gram)).diagonal().real().tail(2).mean();
  if (probes() == tuning::farProbesPerRound) firstRemainder_ = remainder_;
  return isSpanned();
}

bool FarBlock::hasLowRank() const {
  return remainder_ <= std::max({negligible_, plausibleError_, tuning::farLowRankDecay * firstRemainder_});
}

void FarBlock::probeAsIfCompared() {
  while (!isSpanned() && probes() < tuning::farComparisonRounds * tuning::farProbesPerRound) probeRound();
}

bool FarBlock::vanishes() const { return isSpanned() && probes() == tuning::farProbesPerRound; }

bool hasClearlyLowerRank(FarBlock &other, FarBlock &preferred) {
  // The preferred block is probed a round earlier than the other, so it wins a tie.
  if (preferred.probeRound()) return false;
  for (Index round = 1; round < tuning::farComparisonRounds; ++round) {
    if (preferred.probeRound()) return false;
    if (other.probeRound()) return true;
  }
  other.probeRound();
  return tuning::clearBasisAdvantage * other.remainder() < preferred.remainder();
}

} // namespace fioinv
