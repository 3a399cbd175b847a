#include "hmatrix/peeling.hpp"

#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "hmatrix/interactions.hpp"
#include "hmatrix/remainder.hpp"
#include "hmatrix/sketch.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr double singleProductError = 1e-6;
constexpr double blockShare = 0.5;         // of the threshold, for one block
constexpr Index probesToJudgeGrowth = 192; // fewer say too little about the decay to give up on it
constexpr double copiesOfFactors = 3;      // samples, factors and HIF's working copy

// The cheaper precision, where its noise stays hidden after adding up over this many rows.
Precision precisionFor(const CompressionTarget &target, double rowsAddingUp) {
  const double hidden = std::max(0.1 * target.noise, blockShare * target.threshold / std::sqrt(rowsAddingUp));
  return hidden >= singleProductError ? Precision::float32 : Precision::float64;
}

class LevelPeeler {
public:
  LevelPeeler(const Remainder &remainder, const CompressionTarget &target, HMatrix &matrix, int level)
      : remainder_(remainder), target_(target), matrix_(matrix), tree_(matrix.tree()), level_(level),
        rule_(admissibilityFor(tree_)), pending_(interactingPairs(tree_, rule_, level)) {}

  void run() {
    while (!pending_.empty()) {
      colouring_ = colourBoxes(tree_, rule_, level_, pending_);
      const Index before = probes_.cols();
      const Index added = before == 0 ? std::clamp<Index>(20 / colouring_.colours, 2, 10) : 4 + before / 6;
      requireMemory(std::vector<double>(pending_.size(), static_cast<double>(before + added)));
      probes_ = randomMatrix(tree_.local().size, before + added, level_, remainder_.isReal(), tree_.local().first);
      sample(before);
      settle(fitBlocks(formCores()));
    }
  }

private:
  enum Tag { rowMixTag, columnMixTag };

  Run rowsOf(Index box) const { return tree_.localPart(level_, box); }
  bool isHere(const Side &pair) const { return rowsOf(pair.box).size + rowsOf(pair.partner).size > 0; }

  // A block's samples gather the noise on its rows, from the share of the columns that one colour covers.
  double noisyRows() const {
    return std::max(1.0, static_cast<double>(tree_.size(level_, 0)) / static_cast<double>(colouring_.colours));
  }

  void requireMemory(const std::vector<double> &ranks) const {
    double entries = 0;
    for (Index i = 0; i < sizeOf(pending_); ++i) {
      const auto rows = static_cast<double>(tree_.size(level_, pending_[i].box));
      entries += 2 * rows * std::min(ranks[i], rows);
    }
    target_.budget.require(matrix_.bytes() + copiesOfFactors * entries * sizeof(Complex),
                           concatenate("peeling level ", level_));
  }

  // Extends the samples of the pending blocks by the probes from firstProbe on.
  void sample(Index firstProbe) {
    std::vector<std::vector<Side>> readers(colouring_.colours); // the sides that a colour samples
    std::vector<IndexList> sources(colouring_.colours);
    for (const Side &pair : pending_)
      for (const Side &side : {pair, pair.opposite()}) {
        if (rowsOf(side.box).size == 0) continue;
        readers[colouring_.colourOf[side.partner]].push_back(side);
        samples_[side.key()].conservativeResize(rowsOf(side.box).size, probes_.cols());
      }
    for (Index box = 0; box < sizeOf(colouring_.colourOf); ++box)
      if (colouring_.colourOf[box] >= 0 && rowsOf(box).size > 0) sources[colouring_.colourOf[box]].push_back(box);

    const Index perColour = probes_.cols() - firstProbe;
    const Index total = perColour * colouring_.colours;
    for (Index first = 0; first < total; first += remainder_.batchWidth()) {
      Matrix x(probes_.rows(), std::min(remainder_.batchWidth(), total - first));
      const auto colourOf = [&](Index column) { return (first + column) / perColour; };
      const auto probeOf = [&](Index column) { return firstProbe + (first + column) % perColour; };
      parallelFor(x.cols(), [&](Index j) {
        x.col(j).setZero();
        for (const Index box : sources[colourOf(j)]) {
          const Run rows = rowsOf(box);
          x.col(j).segment(rows.first, rows.size) = probes_.col(probeOf(j)).segment(rows.first, rows.size);
        }
      });
      const Matrix y = remainder_.times(x, precisionFor(target_, noisyRows()));
      parallelFor(x.cols(), [&](Index j) {
        for (const Side &side : readers[colourOf(j)]) {
          const Run rows = rowsOf(side.box);
          samples_.at(side.key()).col(probeOf(j)) = y.col(j).segment(rows.first, rows.size);
        }
      });
    }
  }

  // The core of each pending block, on the owner of its first box.
  KeyedBlocks formCores() const {
    KeyedBlocks cores;
    for (const Side &pair : pending_)
      if (rowsOf(pair.box).size > 0) cores.try_emplace(pair.key());
    parallelFor(sizeOf(pending_), [&](Index i) {
      const Run rows = rowsOf(pending_[i].box);
      const BlockKey key = pending_[i].key();
      if (rows.size > 0) cores.at(key) = adjointTimes(probes_.middleRows(rows.first, rows.size), samples_.at(key));
    });
    return moveBlocks(tree_.team(), std::move(cores), boxOwner(tree_));
  }

  // By pending block; meaningful on the rank that holds its core.
  std::vector<SketchFit> fitBlocks(const KeyedBlocks &cores) const {
    const double noiseLevel = std::max(target_.noise, target_.threshold) * std::sqrt(noisyRows());
    // The errors of the blocks in one block row add up like independent ones.
    const double blocksInRow =
        2 * static_cast<double>(pending_.size()) / static_cast<double>(tree_.boxes(level_).size());
    const double threshold = blockShare * target_.threshold / std::sqrt(std::max(1.0, blocksInRow));
    std::vector<SketchFit> fits(pending_.size());
    parallelFor(sizeOf(pending_), [&](Index i) {
      const auto core = cores.find(pending_[i].key());
      if (core != cores.end()) fits[i] = fitSketch(core->second, threshold, noiseLevel);
    });
    return fits;
  }

  // Moves the blocks that have converged into the H-matrix.
  void settle(std::vector<SketchFit> fits) {
    std::vector<double> verdicts; // -1 for a block that has converged, else its expected rank
    verdicts.reserve(fits.size());
    for (const SketchFit &fit : fits) verdicts.push_back(fit.converged ? -1 : fit.expectedRank);
    tree_.team().sum(verdicts.data(), sizeOf(verdicts));

    std::vector<Side> unsettled;
    std::vector<double> expectedRanks;
    KeyedBlocks mixes;
    std::vector<Side> settled;
    for (Index i = 0; i < sizeOf(pending_); ++i) {
      const Side &pair = pending_[i];
      if (verdicts[i] >= 0) {
        unsettled.push_back(pair);
        expectedRanks.push_back(verdicts[i]);
      } else if (isHere(pair)) {
        settled.push_back(pair);
        mixes[pair.key(rowMixTag)] = std::move(fits[i].rowMix);
        mixes[pair.key(columnMixTag)] = std::move(fits[i].columnMix);
      }
    }
    shareBlocks(tree_.team(), mixes, boxOwner(tree_));
    storeFactors(settled, mixes);
    pending_ = std::move(unsettled);
    if (probes_.cols() >= probesToJudgeGrowth) requireMemory(expectedRanks);
  }

  void storeFactors(const std::vector<Side> &pairs, const KeyedBlocks &mixes) {
    parallelFor(2 * sizeOf(pairs), [&](Index i) {
      const Side &pair = pairs[i / 2];
      const bool onRows = i % 2 == 0;
      const auto samples = samples_.find((onRows ? pair : pair.opposite()).key());
      if (samples != samples_.end())
        samples->second = times(samples->second, mixes.at(pair.key(onRows ? rowMixTag : columnMixTag)));
    });
    for (const Side &pair : pairs)
      for (const Side &side : {pair, pair.opposite()})
        if (auto node = samples_.extract(side.key())) matrix_.addFactor(side, std::move(node.mapped()));
  }

  const Remainder &remainder_;
  const CompressionTarget &target_;
  HMatrix &matrix_;
  const BoxTree &tree_;
  int level_;
  Admissibility rule_;
  std::vector<Side> pending_;
  Colouring colouring_;
  Matrix probes_;
  KeyedBlocks samples_; // by side: its block times the probes on its partner
};

void peelDiagonal(const Remainder &remainder, const CompressionTarget &target, HMatrix &matrix) {
  const BoxTree &tree = matrix.tree();
  std::vector<Run> leafRows;
  Index largest = 0;
  for (const Index leaf : tree.localLeaves()) {
    leafRows.push_back(tree.localPart(tree.leafLevel(), leaf));
    largest = std::max(largest, leafRows.back().size);
  }
  largest = static_cast<Index>(tree.team().maxOf(static_cast<double>(largest)));
  target.budget.require(matrix.bytes() + 2 * bytesOfEntries(largest * tree.grid().size()), "the diagonal");

  std::vector<Matrix> blocks(leafRows.size());
  for (Index first = 0; first < largest; first += remainder.batchWidth()) {
    Matrix x = Matrix::Zero(tree.local().size, std::min(remainder.batchWidth(), largest - first));
    const auto widthIn = [&](const Run &rows) { return std::clamp<Index>(rows.size - first, 0, x.cols()); };
    for (const Run &rows : leafRows)
      for (Index j = 0; j < widthIn(rows); ++j) x(rows.first + first + j, j) = 1;
    const Matrix y = remainder.times(x, precisionFor(target, static_cast<double>(largest)));
    parallelFor(sizeOf(blocks), [&](Index i) {
      const Run &rows = leafRows[i];
      blocks[i].resize(rows.size, rows.size);
      if (widthIn(rows) > 0)
        blocks[i].middleCols(first, widthIn(rows)) = y.block(rows.first, 0, rows.size, widthIn(rows));
    });
  }
  parallelFor(sizeOf(blocks), [&](Index i) { blocks[i] = 0.5 * (blocks[i] + blocks[i].adjoint()).eval(); });
  for (Index i = 0; i < sizeOf(blocks); ++i) matrix.addDiagonal(tree.localLeaves()[i], std::move(blocks[i]));
}

} // namespace

Index leafWidthFor(const Grid &grid) {
  constexpr Index thin = 4; // an axis this short is as good as absent
  constexpr std::array<Index, maxDim + 1> widthByLongAxes{64, 64, 16, 8};
  return widthByLongAxes[std::count_if(grid.extent.begin(), grid.extent.end(), [](Index n) { return n > thin; })];
}

void peel(const HermitianOperator &normal, const CompressionTarget &target, HMatrix &matrix,
          const std::function<void(int level)> &levelDone) {
  const Remainder remainder(normal, matrix);
  const int leafLevel = matrix.tree().leafLevel();
  for (int level = std::min(1, leafLevel); level <= leafLevel; ++level) {
    if (level > 0) LevelPeeler(remainder, target, matrix, level).run();
    if (level == leafLevel) peelDiagonal(remainder, target, matrix);
    levelDone(level);
  }
}

} // namespace fioinv
