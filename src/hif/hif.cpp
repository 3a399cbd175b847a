#include "hif/hif.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/precision.hpp"
#include "hif/panel_matrix.hpp"
#include "hif/stages.hpp"
#include "hif/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// The bytes of the level's cells, with those of their factors and of the work on them.
double bytesForLevel(const ActiveMatrix &active) {
  Index entries = 0;
  for (const Cell &cell : active.cells) entries += 3 * cell.diagonal.size() / 2 + cell.couplings.size();
  return bytesOfEntries(entries);
}

// The rounding of a Cholesky factor changes the matrix in proportion to its largest entries, whatever its condition
// number. That is harmless while it stays well below the error that the H-matrix has anyway.
Precision squaringPrecision(const ActiveMatrix &leaves, const HifSettings &settings) {
  if (settings.precision == Precision::float64) return Precision::float64;
  double largest = 1;
  for (const Cell &cell : leaves.cells)
    if (cell.size() > 0) largest = std::max(largest, cell.diagonal.diagonal().real().maxCoeff());
  return precisionFor(std::min(settings.tolerance, settings.matrixError / leaves.comm().maxOf(largest)),
                      tuning::roundingsOfCholesky);
}

// In a line skeletons stay bounded without face stages, and on level 1 the cells are about to be joined into the root.
bool hasFaceStages(const ActiveMatrix &active, Index unknownsBefore) {
  return active.tree->splitAxes() > 1 && active.level > 1 &&
         static_cast<double>(active.unknownCount()) < tuning::mostKeptForFaces * static_cast<double>(unknownsBefore);
}

double cellStageFlops(double size, double rank) { return 12 * size * rank * (size + rank); } // for one link

// Whether one Cholesky factor of all that is left is cheaper than the next stage alone. That happens when the matrix
// does not compress, and the ranks of the joined blocks exceed their order.
bool rootIsCheaper(const ActiveMatrix &active) {
  double stageFlops = 0;
  for (const Cell &cell : active.cells)
    for (const Link &link : cell.links)
      stageFlops += cellStageFlops(static_cast<double>(cell.size()), static_cast<double>(link.rank));
  return active.comm().sumOf(stageFlops) > 3 * std::pow(static_cast<double>(active.unknownCount()), 3);
}

// The same for a root in panels. It is judged from the mean sizes that joining would give, since the joined cells can
// take more memory than that root.
bool panelsAreCheaper(const ActiveMatrix &active) {
  const BoxTree &tree = *active.tree;
  const int level = active.level;
  double ranks = 0;
  for (const Cell &cell : active.cells) {
    const Index parent = tree.ancestor(level, cell.box, level - 1);
    for (const Link &link : cell.links)
      if (link.side.level == level && tree.ancestor(level, link.side.partner, level - 1) != parent)
        ranks += static_cast<double>(link.rank);
  }
  const auto parents = static_cast<double>(tree.boxes(level - 1).size());
  const double links = parents * static_cast<double>(tree.neighbours(level - 1, 0).size() - 1);
  const Index left = active.unknownCount();
  return links * cellStageFlops(static_cast<double>(left) / parents, tree.comm().sumOf(ranks) / links) >
         tuning::dearestStageOverRoot * choleskyFlops(left);
}

// Goes up one level, or to the root where that is cheaper. False if it stops short of a root that needs panels.
bool joinSiblings(ActiveMatrix &active, bool panelsFit) {
  const bool wide = active.unknownCount() > tuning::widestSquareRoot;
  if (wide && (active.level == 1 || (panelsFit && panelsAreCheaper(active)))) return false;
  active = mergeChildren(std::move(active));
  if (!wide && rootIsCheaper(active))
    while (active.level > 0) active = mergeChildren(std::move(active));
  return true;
}

} // namespace

std::optional<FactoredInverse> factorize(const HMatrixSum &matrix, const HifSettings &settings,
                                         const std::function<void(const Stage &)> &stageDone) {
  const Communicator &comm = matrix.tree().comm();
  double matrixBytes = 0;
  FactoredInverse inverse;
  ActiveMatrix active = activeLeaves(matrix);
  const StageSettings stageSettings{settings.tolerance, settings.precision, squaringPrecision(active, settings)};
  for (const HMatrix *term : matrix.terms) matrixBytes += term->bytes();

  // Whether the matrix is still positive definite.
  const auto record = [&](StageKind kind, StageResult result) {
    inverse.logDeterminant += comm.sumOf(result.logDeterminant);
    if (std::isnan(inverse.logDeterminant)) return false;
    std::vector<BlockTransform> &blocks = result.blocks;
    const auto isEmpty = [](const BlockTransform &block) { return block.unknowns.empty(); };
    blocks.erase(std::remove_if(blocks.begin(), blocks.end(), isEmpty), blocks.end());
    if (comm.sumOf(static_cast<double>(blocks.size())) == 0) return true;
    inverse.stages.push_back({kind, active.level, active.unknownCount(), std::move(blocks)});
    stageDone(inverse.stages.back());
    return true;
  };

  const auto bytesWithPanels = [&] {
    return matrixBytes + comm.sumOf(inverse.bytes()) + PanelMatrix::bytesFor(active.unknownCount(), settings.precision);
  };

  for (;;) {
    const int level = active.level;
    const Index unknowns = active.unknownCount();
    releaseFreedMemory(bytesForLevel(active));
    settings.budget.require(matrixBytes + comm.sumOf(inverse.bytes() + bytesForLevel(active)),
                            concatenate("factoring level ", level));
    if (!record(level == 0 ? StageKind::root : StageKind::cells, skeletonizeCells(active, stageSettings)))
      return std::nullopt;
    if (level == 0) return inverse;
    if (hasFaceStages(active, unknowns))
      for (const Matching &matching : faceMatchings(matrix.tree().boxes(level)))
        if (!record(StageKind::faces, skeletonizeFaces(active, matching, stageSettings))) return std::nullopt;

    releaseFreedMemory(bytesForLevel(active));
    if (!joinSiblings(active, bytesWithPanels() <= settings.budget.bytes)) break;
  }
  settings.budget.require(bytesWithPanels(), "factoring the root");
  const double rootThreshold = std::min(tuning::recompressionShare * settings.tolerance, settings.matrixError);
  if (!factorWideRoot(std::move(active), settings.precision, rootThreshold, inverse)) return std::nullopt;
  stageDone(inverse.stages.back());
  return inverse;
}

} // namespace fioinv
