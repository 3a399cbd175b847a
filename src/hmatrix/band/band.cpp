#include "hmatrix/band/band.hpp"

#include "core/low_rank.hpp"
#include "core/parallel.hpp"
#include "hmatrix/band/block_row.hpp"
#include "hmatrix/band/patches.hpp"

#include <algorithm>
#include <utility>

namespace fioinv {
namespace {

struct CompressedBlockRow {
  Matrix diagonal;
  KeyedBlocks factors;
};

// The rows and the columns that are not zero.
std::pair<IndexList, IndexList> supportOf(const Matrix &block) {
  RealVector sums = RealVector::Zero(2 * block.rows()); // of the moduli of real and imaginary parts
  std::pair<IndexList, IndexList> support;
  for (Index j = 0; j < block.cols(); ++j) {
    sums += partsOfColumn(block, j).cwiseAbs();
    if (partsOfColumn(block, j).cwiseAbs().sum() != 0) support.second.push_back(j);
  }
  for (Index i = 0; i < block.rows(); ++i)
    if (sums(2 * i) + sums(2 * i + 1) != 0) support.first.push_back(i);
  return support;
}

CompressedBlockRow compressBlockRow(const BoxTree &tree, Index leaf, std::vector<BandBlock> blocks, double threshold) {
  CompressedBlockRow result{std::move(blocks[0].entries), {}};
  for (auto block = blocks.begin() + 1; block != blocks.end(); ++block) {
    auto [rows, columns] = supportOf(block->entries);
    const LowRank lowRank = compressBlock(block->entries(rows, columns), tuning::columnShare * threshold);
    if (lowRank.left.cols() == 0) continue;
    const Side side{tree.leafLevel(), leaf, block->partner};
    Matrix &own = result.factors[side.key()];
    own.setZero(block->entries.rows(), lowRank.left.cols());
    own(rows, Eigen::all) = lowRank.left;
    for (Index &column : columns) column = block->places[column];
    Matrix &opposite = result.factors[side.opposite().key()];
    opposite.setZero(tree.size(side.level, side.partner), lowRank.right.cols());
    opposite(columns, Eigen::all) = lowRank.right;
  }
  return result;
}

} // namespace

Index addBand(const SmoothNormal &entries, const BandShape &shape, const CompressionTarget &target, HMatrix &matrix) {
  const BoxTree &tree = matrix.tree();
  const IndexList &leaves = tree.localLeaves();
  const Quadrature rule = entries.quadrature(shape.quadrature);
  const auto separated = SeparatedNormal::find(entries, shape.quadrature, rule, target.threshold);
  std::vector<CompressedBlockRow> blockRows(leaves.size());
  const auto addBlockRow = [&](Index i, const SymbolPatch *patch) {
    blockRows[i] = compressBlockRow(
        tree, leaves[i], computeBlockRow(tree, leaves[i], entries, shape, rule, separated, target.threshold, patch),
        target.threshold);
  };

  // Leaves are much alike, so the first few tell whether all will fit in memory, together with HIF's working copy.
  const Index pilots = std::min<Index>(sizeOf(leaves), 8);
  parallelFor(pilots, [&](Index i) { addBlockRow(i, nullptr); });
  Index pilotEntries = 0;
  for (Index i = 0; i < pilots; ++i) {
    pilotEntries += blockRows[i].diagonal.size();
    for (const auto &[key, factor] : blockRows[i].factors) pilotEntries += factor.size();
  }
  const Index expected = pilots == 0 ? 0 : pilotEntries / pilots * sizeOf(leaves);
  target.budget.require(2 * tree.comm().sumOf(bytesOfEntries(expected)), "its near field");

  const IndexList rest(leaves.begin() + pilots, leaves.end());
  std::vector<std::shared_ptr<const SymbolPatch>> patches(rest.size());
  if (!separated) patches = fitPatches(tree, rest, entries, shape, rule, target.threshold);
  parallelFor(sizeOf(rest), [&](Index i) { addBlockRow(pilots + i, std::exchange(patches[i], nullptr).get()); });

  KeyedBlocks factors;
  for (Index i = 0; i < sizeOf(leaves); ++i) {
    matrix.addDiagonal(leaves[i], std::move(blockRows[i].diagonal));
    factors.merge(blockRows[i].factors);
  }
  for (auto &[key, factor] : moveBlocks(tree.comm(), std::move(factors), boxOwner(tree)))
    matrix.addFactor(Side::of(key), std::move(factor));
  return separated ? separated->terms() : 0;
}

} // namespace fioinv
