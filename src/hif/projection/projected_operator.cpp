#include "hif/projection/projected_operator.hpp"

#include "core/keyed_blocks.hpp"
#include "core/parallel.hpp"
#include "hif/tuning.hpp"
#include "hmatrix/batches.hpp"

#include <algorithm>
#include <numeric>

namespace fioinv {

LevelRows arrangeLevel(const BoxTree &tree, int level, const IndexList &sizes) {
  LevelRows rows{{0}, std::vector<Run>(sizes.size())};
  for (int above = 0; above < level; ++above) {
    IndexList finer;
    for (const Index box : rows.boxes)
      for (const Index child : tree.children(above, box)) finer.push_back(child);
    rows.boxes = std::move(finer);
  }
  Index first = 0;
  for (const Index box : rows.boxes) {
    rows.runs[box] = {first, sizes[box]};
    first += sizes[box];
  }
  return rows;
}

LevelRows arrangeLevel(const BoxTree &tree, int level) {
  IndexList sizes(tree.boxes(level).size());
  for (Index box = 0; box < sizeOf(sizes); ++box) sizes[box] = tree.size(level, box);
  return arrangeLevel(tree, level, sizes);
}

ProjectedOperator::ProjectedOperator(const BoxTree &tree, const HermitianOperator &target, const MemoryBudget &budget)
    : tree_(tree), target_(target), batchWidth_(batchWidthFor(comm(), target.size(), budget)),
      toLeaves_(comm(), Layout::even(comm(), target.size()), tree.localUnknowns()), level_(tree.leafLevel()),
      layout_(Layout::even(comm(), 0)) {
  enterLevel(arrangeLevel(tree, level_), tree.localUnknowns());
}

void ProjectedOperator::enterLevel(const LevelRows &rows, const IndexList &unknowns) {
  cells_.clear();
  largestCell_ = 0;
  Index row = 0;
  for (const Index box : rows.boxes) {
    const Index size = rows.runs[box].size;
    largestCell_ = std::max(largestCell_, size);
    if (tree_.owner(level_, box) != comm().rank()) continue;
    cells_.push_back({box, row, IndexList(unknowns.begin() + row, unknowns.begin() + row + size)});
    row += size;
  }
  layout_ = Layout::fromLocalSize(comm(), row);
}

void ProjectedOperator::forCells(Index count, const std::function<void(Index)> &body) const {
  if (largestCell_ <= tuning::largestCellOnOneThread) return parallelFor(count, body);
  for (Index i = 0; i < count; ++i) body(i);
}

void ProjectedOperator::project(std::vector<StoredMatrix> transforms, const IndexList &ranks) {
  Stage stage{StageKind::cells, level_, 0, {}};
  IndexList skeleton;
  IndexList keptRanks;
  std::vector<double> parentSizes(tree_.boxes(level_ - 1).size(), 0);
  for (Index i = 0; i < sizeOf(cells_); ++i) {
    ActiveCell &cell = cells_[i];
    if (cell.size() == 0) continue;
    skeleton.insert(skeleton.end(), cell.unknowns.begin(), cell.unknowns.begin() + ranks[i]);
    parentSizes[tree_.ancestor(level_, cell.box, level_ - 1)] += static_cast<double>(ranks[i]);
    keptRanks.push_back(ranks[i]);
    stage.blocks.push_back({std::move(cell.unknowns), std::move(transforms[i])});
  }
  comm().sum(parentSizes.data(), sizeOf(parentSizes));
  const Layout children = Layout::fromLocalSize(comm(), sizeOf(skeleton));
  stage.activeAfter = children.size();
  factors_.stages.push_back(std::move(stage));

  --level_;
  const LevelRows parents = arrangeLevel(tree_, level_, IndexList(parentSizes.begin(), parentSizes.end()));
  IndexList wanted;
  for (const Index box : parents.boxes)
    if (tree_.owner(level_, box) == comm().rank())
      for (Index k = 0; k < parents.runs[box].size; ++k) wanted.push_back(parents.runs[box].first + k);
  steps_.push_back({std::move(keptRanks), RowExchange(comm(), children, std::move(wanted))});
  enterLevel(parents, unpackIndices(steps_.back().toParents.gather(packIndices(skeleton))));
}

Matrix ProjectedOperator::applyBases(Index step, bool adjoint, const Matrix &x, Precision precision) const {
  const std::vector<BlockTransform> &blocks = factors_.stages[step].blocks;
  const IndexList &ranks = steps_[step].ranks;
  IndexList cellStarts{0};
  IndexList skeletonStarts{0};
  for (Index i = 0; i < sizeOf(blocks); ++i) {
    cellStarts.push_back(cellStarts.back() + sizeOf(blocks[i].unknowns));
    skeletonStarts.push_back(skeletonStarts.back() + ranks[i]);
  }
  const IndexList &from = adjoint ? cellStarts : skeletonStarts;
  const IndexList &to = adjoint ? skeletonStarts : cellStarts;
  Matrix y(to.back(), x.cols());
  parallelFor(sizeOf(blocks), [&](Index i) {
    const auto input = x.middleRows(from[i], from[i + 1] - from[i]);
    auto output = y.middleRows(to[i], to[i + 1] - to[i]);
    if (output.size() == 0 || input.isZero(0)) // most cells are zero in a probe
      output.setZero();
    else if (adjoint)
      blocks[i].matrix.applyAdjoint(input, output, precision);
    else
      blocks[i].matrix.apply(input, output, precision);
  });
  return y;
}

Matrix ProjectedOperator::times(const ConstMatrixRef &x, Precision precision) const {
  Matrix values = x;
  for (Index step = sizeOf(steps_) - 1; step >= 0; --step) {
    const IndexList &ranks = steps_[step].ranks;
    Matrix skeleton(std::accumulate(ranks.begin(), ranks.end(), Index{0}), x.cols());
    steps_[step].toParents.scatter(values, skeleton);
    values = applyBases(step, false, skeleton, precision);
  }
  Matrix input(Layout::even(comm(), target_.size()).localSize(), x.cols());
  toLeaves_.scatter(values, input);
  values.resize(input.rows(), input.cols());
  target_.apply(input, values, precision);
  values = toLeaves_.gather(values);
  for (Index step = 0; step < sizeOf(steps_); ++step)
    values = steps_[step].toParents.gather(applyBases(step, true, values, precision));
  return values;
}

} // namespace fioinv
