#include "hmatrix/level_peeling.hpp"

#include "core/decompositions.hpp"
#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "core/triangular.hpp"
#include "hmatrix/interactions.hpp"
#include "hmatrix/sketch.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// One step of Cholesky QR on each side's matrix, whose rows may lie on several ranks. Dependent columns shrink away.
void orthonormalize(const BoxTree &tree, KeyedBlocks &sides) {
  std::vector<BlockKey> keys;
  KeyedBlocks grams;
  for (const auto &[key, matrix] : sides) keys.push_back(grams.try_emplace(key).first->first);
  parallelFor(sizeOf(keys), [&](Index i) { grams.at(keys[i]) = adjointTimes(sides.at(keys[i]), sides.at(keys[i])); });
  shareBlocks(tree.comm(), grams, boxOwner(tree));
  parallelFor(sizeOf(keys), [&](Index i) {
    const Matrix inverse = inverseOfLower(gramRoot(std::move(grams.at(keys[i]))));
    sides.at(keys[i]) = timesLowerAdjoint(sides.at(keys[i]), inverse);
  });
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
      const Index added = before == 0 ? std::clamp<Index>(tuning::firstRoundProducts / colouring_.colours, 2, 12)
                                      : tuning::probesOfRound(before);
      requireMemory(std::vector<double>(pending_.size(), static_cast<double>(before + added)));
      probes_ = randomMatrix(tree_.local().size, before + added, level_, remainder_.isReal(), tree_.local().first);
      sample(before);
      const SketchLevels levels = sketchLevels();
      const bool wantsProbes = settle([&](const Matrix &core) { return fitSketch(core, levels); });
      if (!wantsProbes && !pending_.empty()) refine();
    }
  }

private:
  enum Tag { rowMixTag, columnMixTag };

  Run rowsOf(Index box) const { return tree_.localPart(level_, box); }
  bool isHere(const Side &pair) const { return rowsOf(pair.box).size + rowsOf(pair.partner).size > 0; }

  // The error of the products has full rank, so it adds up in a block's samples. This is the number of entries that add
  // to it: a box's rows, times the share of the columns that one colour covers.
  double rowsAddingError() const {
    return std::max(1.0, static_cast<double>(tree_.largestSize(level_)) / static_cast<double>(colouring_.colours));
  }

  void requireMemory(const std::vector<double> &ranks) const {
    double entries = 0;
    for (Index i = 0; i < sizeOf(pending_); ++i) {
      const auto rows = static_cast<double>(tree_.size(level_, pending_[i].box));
      entries += 2 * rows * std::min(ranks[i], rows);
    }
    target_.budget.require(matrix_.bytes() + tuning::copiesOfFactors * entries * sizeof(Complex),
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
      const Matrix y = remainder_.times(x, target_.precisionOfProducts(rowsAddingError()));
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
    return moveBlocks(tree_.comm(), std::move(cores), boxOwner(tree_));
  }

  SketchLevels sketchLevels() const {
    // The errors of the blocks in one block row add up like independent ones.
    const auto boxes = static_cast<double>(tree_.boxes(level_).size());
    const double blocksInRow = std::max(1.0, 2 * static_cast<double>(pending_.size()) / boxes);
    const double growth = std::sqrt(rowsAddingError());
    // What refine() will remove need not be resolved by random probes.
    const double refinable = rule_ == Admissibility::weak
                                 ? std::min(target_.productError, tuning::refinableThresholds * target_.threshold)
                                 : 0;
    return {tuning::blockShare * target_.threshold / std::sqrt(blocksInRow),
            refinable * tuning::sketchedErrorGain(growth), std::max(target_.productError, target_.threshold) * growth};
  }

  // A random probe adds up the error of the products over all the rows of a box, which hides the last digits on large
  // boxes. Where each box has one partner, a second pass with the samples themselves as probes avoids that sum. So the
  // error of G does not grow with N, as it does in the paper.
  void refine() {
    for (int pass = 0; pass < 2; ++pass) orthonormalize(tree_, samples_);
    for (const auto &[key, basis] : samples_) probes_.middleRows(rowsOf(Side::of(key).box).first, basis.rows()) = basis;
    colouring_ = colourBoxes(tree_, rule_, level_, pending_);
    sample(0);
    settle([&](const Matrix &core) { return fitProjection(core, tuning::blockShare * target_.threshold); });
  }

  // Moves the blocks that are done into the H-matrix, and tells whether any has too few probes.
  bool settle(const std::function<SketchFit(const Matrix &core)> &fit) {
    const KeyedBlocks cores = formCores();
    std::vector<SketchFit> fits(pending_.size());
    Eigen::Matrix2Xd outcomes = Eigen::Matrix2Xd::Zero(2, sizeOf(pending_)); // the verdict and the expected rank
    parallelFor(sizeOf(pending_), [&](Index i) {
      const auto core = cores.find(pending_[i].key());
      if (core == cores.end()) return;
      fits[i] = fit(core->second);
      outcomes.col(i) << static_cast<int>(fits[i].verdict), fits[i].expectedRank;
    });
    tree_.comm().sum(outcomes.data(), outcomes.size());

    std::vector<Side> settled;
    std::vector<Side> unsettled;
    std::vector<double> expectedRanks;
    KeyedBlocks mixes;
    bool wantsProbes = false;
    for (Index i = 0; i < sizeOf(pending_); ++i) {
      const Side &pair = pending_[i];
      const auto verdict = static_cast<Verdict>(static_cast<int>(outcomes(0, i)));
      wantsProbes = wantsProbes || verdict == Verdict::tooFewProbes;
      if (verdict == Verdict::tooFewProbes || (verdict == Verdict::atProductError && rule_ == Admissibility::weak)) {
        unsettled.push_back(pair);
        expectedRanks.push_back(outcomes(1, i));
      } else if (isHere(pair)) {
        settled.push_back(pair);
        mixes[pair.key(rowMixTag)] = std::move(fits[i].rowMix);
        mixes[pair.key(columnMixTag)] = std::move(fits[i].columnMix);
      }
    }
    shareBlocks(tree_.comm(), mixes, boxOwner(tree_));
    storeFactors(settled, mixes);
    pending_ = std::move(unsettled);
    if (probes_.cols() >= tuning::probesToJudgeGrowth) requireMemory(expectedRanks);
    return wantsProbes;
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

} // namespace

void peelLevel(const Remainder &remainder, const CompressionTarget &target, int level, HMatrix &matrix) {
  LevelPeeler(remainder, target, matrix, level).run();
}

} // namespace fioinv
