#include "hif/hif.hpp"

#include "hif/stages.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// What the level's cells hold, and what their factors and the work on them will.
double bytesForLevel(const ActiveMatrix &active) {
  Index entries = 0;
  for (const Cell &cell : active.cells) entries += 3 * cell.diagonal.size() / 2 + cell.couplings.size();
  return bytesOfEntries(entries);
}

// Cells in a line have bounded skeletons as they are, and the root's children are about to be joined.
bool hasFaceStages(const BoxTree &tree, int level) { return tree.splitAxes() > 1 && level > 1; }

} // namespace

std::optional<FactoredInverse> factorize(const HMatrix &matrix, double shift, const HifSettings &settings,
                                         const std::function<void(const Stage &)> &stageDone) {
  const Team &team = matrix.tree().team();
  const StageSettings stageSettings{settings.tolerance, settings.precision};
  const double matrixBytes = matrix.bytes();
  FactoredInverse inverse;
  ActiveMatrix active = activeLeaves(matrix, shift);

  // Whether the matrix is still positive definite.
  const auto record = [&](StageKind kind, StageResult result) {
    inverse.logDeterminant += team.sumOf(result.logDeterminant);
    if (std::isnan(inverse.logDeterminant)) return false;
    std::vector<BlockTransform> &blocks = result.blocks;
    const auto isEmpty = [](const BlockTransform &block) { return block.unknowns.empty(); };
    blocks.erase(std::remove_if(blocks.begin(), blocks.end(), isEmpty), blocks.end());
    if (team.sumOf(static_cast<double>(blocks.size())) == 0) return true;
    inverse.stages.push_back({kind, active.level, active.unknownCount(), std::move(blocks)});
    stageDone(inverse.stages.back());
    return true;
  };

  for (;; active = mergeChildren(std::move(active))) {
    const int level = active.level;
    settings.budget.require(matrixBytes + team.sumOf(inverse.bytes() + bytesForLevel(active)),
                            concatenate("factoring level ", level));
    if (!record(level == 0 ? StageKind::root : StageKind::cells, skeletonizeCells(active, stageSettings)))
      return std::nullopt;
    if (level == 0) return inverse;
    if (!hasFaceStages(matrix.tree(), level)) continue;
    for (const Matching &matching : faceMatchings(matrix.tree().boxes(level)))

      if (!record(StageKind::faces, skeletonizeFaces(active, matching, stageSettings))) return std::nullopt;
  }
}

} // namespace fioinv
