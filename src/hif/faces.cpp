#include "core/low_rank.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "hif/stages.hpp"
#include "hif/tuning.hpp"

#include <algorithm>
#include <functional>
#include <optional>

namespace fioinv {
namespace {

// What each cell sends to the rank that eliminates the pair, and what comes back, by side.
enum Tag { unknownsTag, skeletonBasisTag, redundantBasisTag, factorTag, restrictionTag };

// The side of the pair that the box is in, and whether the box starts the pair.
std::optional<std::pair<Side, bool>> matchedSide(const Grid &boxes, int level, const Matching &matching, Index box) {
  const MultiIndex at = boxes.positionOf(box);
  const Index ring = boxes.extent[matching.axis];
  for (const bool starts : {true, false}) {
    const Index start = wrap(at[matching.axis] - (starts ? 0 : 1), ring);
    if (start < matching.firstStep || start >= matching.endStep || (start - matching.firstStep) % 2 != 0) continue;
    MultiIndex other = at;
    other[matching.axis] = starts ? wrap(start + 1, ring) : start;
    return {{Side{level, box, boxes.indexOf(other)}, starts}};
  }
  return std::nullopt;
}

struct HalfPair {
  const Matrix &skeletonBasis; // rows of the cell's unitary rotation
  const Matrix &redundantBasis;
  Matrix skeletonFactor; // the factor of the pair's block, rotated
  Matrix redundantFactor;

  HalfPair(const KeyedBlocks &parts, const Side &side, Precision arithmetic)
      : skeletonBasis(parts.at(side.key(skeletonBasisTag))), redundantBasis(parts.at(side.key(redundantBasisTag))),
        skeletonFactor(times(skeletonBasis, parts.at(side.key(factorTag)), arithmetic)),
        redundantFactor(times(redundantBasis, parts.at(side.key(factorTag)), arithmetic)) {}

  Index kept() const { return skeletonBasis.rows(); }
  Index eliminated() const { return redundantBasis.rows(); }
  Index size() const { return kept() + eliminated(); }
};

Matrix blockDiagonal(const Matrix &first, const Matrix &second) {
  Matrix joined = Matrix::Zero(first.rows() + second.rows(), first.cols() + second.cols());
  joined.topLeftCorner(first.rows(), first.cols()) = first;
  joined.bottomRightCorner(second.rows(), second.cols()) = second;
  return joined;
}

// The lower triangle of [I, a b^H; b a^H, I].
Matrix coupledIdentities(const Matrix &a, const Matrix &b, Precision arithmetic) {
  Matrix joined = Matrix::Identity(a.rows() + b.rows(), a.rows() + b.rows());
  setProduct(joined.bottomLeftCorner(b.rows(), a.rows()), 1, Op::plain, b, Op::adjoint, a, arithmetic);
  return joined;
}

struct EliminatedPair {
  BlockTransform block;
  KeyedBlocks replies;
  double logDeterminant = 0;
};

EliminatedPair eliminatePair(const KeyedBlocks &parts, const Side &side, const StageSettings &settings) {
  const Precision arithmetic = settings.precision; // of what does not enter a Cholesky factor
  const Precision squaring = settings.squaring;
  EliminatedPair result;
  const HalfPair a(parts, side, squaring);
  const HalfPair b(parts, side.opposite(), squaring);

  // Gaussian elimination of the redundant parts of both cells together.
  const Matrix redundantScaling =
      inverseFactor(coupledIdentities(a.redundantFactor, b.redundantFactor, squaring), result.logDeterminant, squaring);
  const Matrix multipliersA =
      lowerTimes(redundantScaling.bottomRightCorner(b.eliminated(), b.eliminated()),
                 timesAdjoint(b.redundantFactor, a.skeletonFactor, squaring), squaring); // its rows for a are zero
  const Matrix multipliersB = times(redundantScaling.leftCols(a.eliminated()),
                                    timesAdjoint(a.redundantFactor, b.skeletonFactor, squaring), squaring);
  Matrix coupling = timesAdjoint(b.skeletonFactor, a.skeletonFactor, squaring);
  addProduct(coupling, -1, Op::adjoint, multipliersB.bottomRows(b.eliminated()), Op::plain, multipliersA, squaring);
  const Matrix redundantRows =
      lowerTimes(redundantScaling, blockDiagonal(a.redundantBasis, b.redundantBasis), arithmetic);

  // Each skeleton is scaled to the identity again. A half's columns of the transform start with its skeleton's.
  StoredMatrix transform = StoredMatrix::zeros(a.size() + b.size(), a.size() + b.size(), false, settings.precision);
  const auto finishHalf = [&](const HalfPair &half, const Side &own, const Matrix &multipliers, Index first,
                              Index firstRedundant) {
    Matrix schur = Matrix::Identity(half.kept(), half.kept());
    addGram(schur, -1, Op::plain, multipliers, squaring);
    Matrix scaling = inverseFactor(std::move(schur), result.logDeterminant, squaring);
    const Matrix &restriction = result.replies[own.key(restrictionTag)] =
        lowerTimes(scaling, half.skeletonBasis, arithmetic);
    const MatrixView columns = transform.view().block(0, first, transform.rows(), half.kept());
    addEntries(columns.middleRows(first, half.size()), viewOf(restriction).adjoint());
    gemm(columns, -1, viewOf(redundantRows.bottomRows(multipliers.rows())).adjoint(),
         viewOf(timesLowerAdjoint(multipliers, scaling, arithmetic)), arithmetic);
    addEntries(transform.view().block(0, first + half.kept(), transform.rows(), half.eliminated()),
               viewOf(redundantRows.middleRows(firstRedundant, half.eliminated())).adjoint());
    return scaling;
  };
  const Matrix scalingA = finishHalf(a, side, multipliersA, 0, 0);
  const Matrix scalingB = finishHalf(b, side.opposite(), multipliersB, a.size(), a.eliminated());
  LowRank lowRank = compressBlock(timesLowerAdjoint(lowerTimes(scalingB, coupling, squaring), scalingA, squaring),
                                  tuning::recompressionShare * settings.threshold);
  result.replies[side.key(factorTag)] = std::move(lowRank.right);
  result.replies[side.opposite().key(factorTag)] = std::move(lowRank.left);

  IndexList unknowns = unpackIndices(parts.at(side.key(unknownsTag)));
  for (const Index unknown : unpackIndices(parts.at(side.opposite().key(unknownsTag)))) unknowns.push_back(unknown);
  result.block = {std::move(unknowns), std::move(transform)};
  return result;
}

bool isWorthwhile(const KeyedBlocks &parts, const Side &side) {
  const Matrix &a = parts.at(side.key(redundantBasisTag));
  const Matrix &b = parts.at(side.opposite().key(redundantBasisTag));
  return static_cast<double>(a.rows() + b.rows()) > tuning::worthwhileShare * static_cast<double>(a.cols() + b.cols());
}

KeyedBlocks describeHalf(const Cell &cell, const Link &link, const KeyedBlocks &weights,
                         const StageSettings &settings) {
  const SkeletonSplit split(cell, weights, settings, &link);
  const Matrix rotation = split.rotation();
  KeyedBlocks parts;
  parts[link.side.key(unknownsTag)] = packIndices(cell.unknowns);
  parts[link.side.key(skeletonBasisTag)] = rotation.topRows(split.rank());
  parts[link.side.key(redundantBasisTag)] = rotation.bottomRows(cell.size() - split.rank());
  parts[link.side.key(factorTag)] = cell.factor(link);
  return parts;
}

// Restricts the cell to its new skeleton, and replaces its factor of the pair's block.
void shrinkCell(Cell &cell, const Link &replaced, const Matrix &restriction, const Matrix &factor,
                Precision arithmetic) {
  Cell shrunk{cell.box, cell.unknowns, {}, {}, {}};
  shrunk.unknowns.resize(restriction.rows());
  for (const Link &link : cell.links) shrunk.appendLink(link.side, &link == &replaced ? factor.cols() : link.rank);
  const Index before = replaced.first;
  const Index after = cell.couplings.cols() - before - replaced.rank;
  shrunk.couplings.resize(shrunk.size(), before + factor.cols() + after);
  setProduct(shrunk.couplings.leftCols(before), 1, Op::plain, restriction, Op::plain, cell.couplings.leftCols(before),
             arithmetic);
  shrunk.couplings.middleCols(before, factor.cols()) = factor;
  setProduct(shrunk.couplings.rightCols(after), 1, Op::plain, restriction, Op::plain, cell.couplings.rightCols(after),
             arithmetic);
  cell = std::move(shrunk);
}

// Eliminates the pairs that matchOf() names, and adds their factors to the result. Collective.
void eliminatePairs(ActiveMatrix &active, const std::function<std::optional<std::pair<Side, bool>>(Index box)> &matchOf,
                    const KeyedBlocks &weights, const StageSettings &settings, StageResult &result) {
  const BoxTree &tree = *active.tree;
  const auto linkOf = [&](const Cell &cell) {
    const auto match = matchOf(cell.box);
    return match ? cell.linkTo(match->first) : nullptr;
  };

  std::vector<KeyedBlocks> halves(active.cells.size());
  parallelFor(sizeOf(halves), [&](Index i) {
    const Cell &cell = active.cells[i];
    if (const Link *link = linkOf(cell)) halves[i] = describeHalf(cell, *link, weights, settings);
  });
  KeyedBlocks parts;
  for (KeyedBlocks &half : halves) parts.merge(half);
  parts = moveBlocks(active.comm(), std::move(parts), [&](const BlockKey &key) {
    const Side side = Side::of(key);
    return tree.owner(side.level, matchOf(side.box)->second ? side.box : side.partner);
  });

  std::vector<Side> pairs;
  for (const Cell &cell : active.cells)
    if (const Link *link = linkOf(cell);
        link != nullptr && matchOf(cell.box)->second && isWorthwhile(parts, link->side))
      pairs.push_back(link->side);
  std::vector<EliminatedPair> eliminated(pairs.size());
  parallelFor(sizeOf(pairs), [&](Index i) { eliminated[i] = eliminatePair(parts, pairs[i], settings); });
  parts.clear();

  KeyedBlocks replies;
  for (EliminatedPair &pair : eliminated) {
    result.blocks.push_back(std::move(pair.block));
    result.logDeterminant += pair.logDeterminant;
    replies.merge(pair.replies);
  }
  replies = moveBlocks(active.comm(), std::move(replies), boxOwner(tree));
  parallelFor(sizeOf(active.cells), [&](Index i) {
    const Link *link = linkOf(active.cells[i]);
    if (link == nullptr || replies.count(link->side.key(factorTag)) == 0) return;
    shrinkCell(active.cells[i], *link, replies.at(link->side.key(restrictionTag)),
               replies.at(link->side.key(factorTag)), settings.precision);
  });
}

} // namespace

std::vector<Matching> faceMatchings(const Grid &boxes) {
  std::vector<Matching> matchings;
  for (int axis = 0; axis < boxes.dim; ++axis) {
    const Index ring = boxes.extent[axis];
    if (ring > 1) matchings.push_back({axis, 0, ring - 1});
    if (ring > 2) matchings.push_back({axis, 1, ring});
    if (ring > 2 && ring % 2 == 1) matchings.push_back({axis, ring - 1, ring});
  }
  return matchings;
}

StageResult skeletonizeFaces(ActiveMatrix &active, const Matching &matching, const StageSettings &settings) {
  const Grid &boxes = active.tree->boxes(active.level);
  const Index rounds =
      std::min(tuning::mostFaceRounds, divideUp(boxes.size(), tuning::cellsPerFaceRound * active.comm().size()));
  const KeyedBlocks weights = partnerWeights(active);
  StageResult result;
  for (Index round = 0; round < rounds; ++round) {
    const auto matchOf = [&](Index box) {
      const auto match = matchedSide(boxes, active.level, matching, box);
      const bool isDue =
          match && static_cast<Index>(randomBits(std::min(box, match->first.partner), 0) % rounds) == round;
      return isDue ? match : std::nullopt;
    };
    eliminatePairs(active, matchOf, weights, settings, result);
  }
  return result;
}

} // namespace fioinv
