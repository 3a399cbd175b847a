#include "hif/projection/skeleton_bases.hpp"

#include "core/keyed_blocks.hpp"

#include <utility>

namespace fioinv {

SkeletonBases::SkeletonBases(const BoxTree &tree, bool real)
    : tree_(tree), isReal_(real), ranks_(tree.leafLevel() + 1) {
  for (int level = 0; level <= tree.leafLevel(); ++level) bases_.emplace_back(tree.boxes(level).size());
}

void SkeletonBases::keep(int level, Index box, const ConstMatrixRef &adjoint) {
  bases_[level][box] = isReal_ ? StoredMatrix(RealMatrix(adjoint.real())) : StoredMatrix(adjoint, Precision::float64);
}

void SkeletonBases::finishLevel(int level) {
  std::vector<double> ranks;
  ranks.reserve(bases_[level].size());
  for (const StoredMatrix &basis : bases_[level]) ranks.push_back(static_cast<double>(basis.rows()));
  tree_.comm().sum(ranks.data(), sizeOf(ranks));
  ranks_[level].assign(ranks.begin(), ranks.end());
}

void SkeletonBases::gatherUnder(int level) {
  const Communicator &comm = tree_.comm();
  for (int below = level + 1; below <= tree_.leafLevel() && comm.size() > 1; ++below) {
    const auto holderOf = [&](const BlockKey &key) { return tree_.owner(level, tree_.ancestor(below, key[0], level)); };
    KeyedBlocks leaving;
    for (Index box = 0; box < sizeOf(bases_[below]); ++box)
      if (bases_[below][box].rows() > 0 && holderOf({box}) != comm.rank())
        leaving[{box}] = entriesOf(std::exchange(bases_[below][box], {}).view());
    for (const auto &[key, basis] : moveBlocks(comm, std::move(leaving), holderOf)) keep(below, key[0], basis);
  }
}

void SkeletonBases::lend(int level, Index box, const std::function<void()> &work) {
  const Communicator &comm = tree_.comm();
  if (comm.size() == 1) return work();
  const bool borrows = tree_.owner(level, box) != comm.rank();
  forSubtree(level, box, [&](int below, Index part) {
    if (rank(below, part) == 0) return;
    StoredMatrix &basis = bases_[below][part];
    if (borrows) basis = StoredMatrix::zeros(rank(below, part), cellSize(below, part), isReal_, Precision::float64);
    comm.sum(static_cast<double *>(basis.view().data), basis.rows() * basis.cols() * (isReal_ ? 1 : 2));
  });
  work();
  if (borrows) forSubtree(level, box, [&](int below, Index part) { bases_[below][part] = {}; });
}

void SkeletonBases::lend(const std::vector<Loan> &loans, const std::function<void()> &work) {
  KeyedBlocks copies;
  for (const auto &[level, box, borrower] : loans) copies[{level, box, borrower}] = entriesOf(of(level, box));
  copies = moveBlocks(tree_.comm(), std::move(copies), [](const BlockKey &key) { return static_cast<int>(key[2]); });
  for (const auto &[key, basis] : copies) keep(static_cast<int>(key[0]), key[1], basis);
  work();
  for (const auto &[key, basis] : copies) bases_[key[0]][key[1]] = {};
}

void SkeletonBases::forSubtree(int level, Index box, const std::function<void(int level, Index box)> &visit) const {
  visit(level, box);
  if (level == tree_.leafLevel()) return;
  for (const Index child : tree_.children(level, box)) forSubtree(level + 1, child, visit);
}

Index SkeletonBases::cellSize(int level, Index box) const {
  if (level == tree_.leafLevel()) return tree_.size(level, box);
  Index size = 0;
  for (const Index child : tree_.children(level, box)) size += rank(level + 1, child);
  return size;
}

} // namespace fioinv
