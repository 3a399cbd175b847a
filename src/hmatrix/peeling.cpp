#include "hmatrix/peeling.hpp"

#include "core/parallel.hpp"
#include "core/precision.hpp"
#include "hmatrix/level_peeling.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

void peelDiagonal(const Remainder &remainder, const CompressionTarget &target, HMatrix &matrix) {
  const BoxTree &tree = matrix.tree();
  std::vector<Run> leafRows;
  for (const Index leaf : tree.localLeaves()) leafRows.push_back(tree.localPart(tree.leafLevel(), leaf));
  const Index largest = tree.largestSize(tree.leafLevel());
  target.budget.require(matrix.bytes() + 2 * bytesOfEntries(largest * tree.unknownCount()), "the diagonal");

  std::vector<Matrix> blocks(leafRows.size());
  for (Index first = 0; first < largest; first += remainder.batchWidth()) {
    Matrix x = Matrix::Zero(tree.local().size, std::min(remainder.batchWidth(), largest - first));
    const auto widthIn = [&](const Run &rows) { return std::clamp<Index>(rows.size - first, 0, x.cols()); };
    for (const Run &rows : leafRows)
      for (Index j = 0; j < widthIn(rows); ++j) x(rows.first + first + j, j) = 1;
    const Matrix y = remainder.times(x, target.precisionOfProducts(static_cast<double>(largest)));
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

Precision CompressionTarget::precisionOfProducts(double rowsAddingUp) const {
  const double hidden = std::max(tuning::hiddenRoundingShare * productError,
                                 tuning::roundingPerThreshold * threshold / std::sqrt(rowsAddingUp));
  return precisionFor(hidden, tuning::roundingsOfProduct);
}

Index longAxesOf(const Grid &grid) {
  return std::count_if(grid.extent.begin(), grid.extent.end(), [](Index n) { return n > tuning::thinAxis; });
}

// In a plane with a thin axis, leaves are narrower, since each of their unknowns costs several products.
Index leafWidthFor(const Grid &grid) {
  const Index axes = longAxesOf(grid);
  auto width = static_cast<double>(tuning::leafWidths[axes]);
  for (const Index n : grid.extent)
    if (axes > 1 && n <= tuning::thinAxis) width /= std::sqrt(static_cast<double>(n));
  return std::lround(width);
}

void peel(const HermitianOperator &normal, const CompressionTarget &target, HMatrix &matrix,
          const std::function<void(int level)> &levelDone) {
  const Remainder remainder(normal, matrix, target.budget);
  const int leafLevel = matrix.tree().leafLevel();
  for (int level = std::min(1, leafLevel); level <= leafLevel; ++level) {
    if (level > 0) peelLevel(remainder, target, level, matrix);
    if (level == leafLevel) peelDiagonal(remainder, target, matrix);
    levelDone(level);
  }
}

} // namespace fioinv
