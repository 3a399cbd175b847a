#include "hmatrix/hmatrix.hpp"

#include "core/parallel.hpp"
#include "core/product.hpp"
#include "hmatrix/batches.hpp"

#include <algorithm>

namespace fioinv {

RankOfKey boxOwner(const BoxTree &tree) {
  return [&tree](const BlockKey &key) { return tree.owner(Side::of(key).level, Side::of(key).box); };
}

void appendColumns(Matrix &matrix, Matrix more) {
  if (matrix.cols() == 0) {
    matrix = std::move(more);
    return;
  }
  matrix.conservativeResize(Eigen::NoChange, matrix.cols() + more.cols());
  matrix.rightCols(more.cols()) = more;
}

void HMatrix::addDiagonal(Index leaf, Matrix block) {
  Matrix &held = diagonal_[leaf];
  if (held.size() > 0) block += held;
  held = std::move(block);
}

void HMatrix::releaseLeaf(Index leaf) {
  diagonal_.at(leaf) = Matrix();
  const auto end = factors_.lower_bound(Side{tree_.leafLevel(), leaf + 1}.key());
  for (auto entry = factors_.lower_bound(Side{tree_.leafLevel(), leaf}.key()); entry != end; ++entry)
    entry->second = Matrix();
}

void HMatrix::addFactor(const Side &side, Matrix factor) {
  if (factor.cols() > 0) appendColumns(factors_[side.key()], std::move(factor));
}

void HMatrix::subtractProduct(const ConstMatrixRef &x, MatrixRef y) const {
  for (int level = 1; level <= tree_.leafLevel(); ++level) subtractLevel(level, x, y);
  if (diagonal_.empty()) return;
  parallelFor(sizeOf(tree_.localLeaves()), [&](Index i) {
    const Index leaf = tree_.localLeaves()[i];
    const Run rows = tree_.localPart(tree_.leafLevel(), leaf);
    addProduct(y.middleRows(rows.first, rows.size), -1, Op::plain, diagonal_.at(leaf), Op::plain,
               x.middleRows(rows.first, rows.size));
  });
}

void HMatrix::subtractLevel(int level, const ConstMatrixRef &x, MatrixRef &y) const {
  std::vector<KeyedBlocks::const_iterator> boxStarts;
  KeyedBlocks coefficients; // factor^H x
  const auto end = factors_.lower_bound(Side{level + 1}.key());
  for (auto entry = factors_.lower_bound(Side{level}.key()); entry != end; ++entry) {
    const Side side = Side::of(entry->first);
    if (boxStarts.empty() || Side::of(boxStarts.back()->first).box != side.box) boxStarts.push_back(entry);
    coefficients.try_emplace(side.key());
    coefficients.try_emplace(side.opposite().key());
  }
  const Index boxCount = sizeOf(boxStarts);
  boxStarts.push_back(end);
  const auto rowsOf = [&](Index i) { return tree_.localPart(level, Side::of(boxStarts[i]->first).box); };

  parallelFor(boxCount, [&](Index i) {
    const auto part = x.middleRows(rowsOf(i).first, rowsOf(i).size);
    if ((part.array() == Complex(0)).all()) return;
    for (auto entry = boxStarts[i]; entry != boxStarts[i + 1]; ++entry)
      coefficients.at(entry->first) = adjointTimes(entry->second, part);
  });
  shareBlocks(tree_.comm(), coefficients, boxOwner(tree_));
  parallelFor(boxCount, [&](Index i) {
    for (auto entry = boxStarts[i]; entry != boxStarts[i + 1]; ++entry) {
      const Matrix &incoming = coefficients.at(Side::of(entry->first).opposite().key());
      if (incoming.size() > 0)
        addProduct(y.middleRows(rowsOf(i).first, rowsOf(i).size), -1, Op::plain, entry->second, Op::plain, incoming);
    }
  });
}

double HMatrix::bytes() const {
  Index entries = 0;
  for (const auto &[leaf, block] : diagonal_) entries += block.size();
  for (const auto &[key, factor] : factors_) entries += factor.size();
  return tree_.comm().sumOf(bytesOfEntries(entries));
}

LevelSummary HMatrix::summary(int level) const {
  const Communicator &comm = tree_.comm();
  double blocks = 0;
  Index maxRank = 0;
  Index entries = 0;
  for (const auto &[key, factor] : factors_) {
    const Side side = Side::of(key);
    if (side.level != level) continue;
    if (side.box < side.partner && tree_.owner(level, side.box) == comm.rank()) ++blocks;
    maxRank = std::max(maxRank, factor.cols());
    entries += factor.size();
  }
  return {static_cast<Index>(comm.sumOf(blocks)), static_cast<Index>(comm.maxOf(static_cast<double>(maxRank))),
          comm.sumOf(bytesOfEntries(entries))};
}

} // namespace fioinv
