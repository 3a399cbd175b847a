#include "hif/stage_summary.hpp"

#include <algorithm>

namespace fioinv {

std::vector<StageSummary> summarizeStages(const Communicator &comm, const FactoredInverse &factors) {
  std::vector<StageSummary> summaries;
  for (const Stage &stage : factors.stages) {
    if (stage.kind != StageKind::root || summaries.empty() || summaries.back().kind != StageKind::root)
      summaries.push_back({stage.kind, stage.level});
    Index largest = summaries.back().largestBlock;
    for (const BlockTransform &block : stage.blocks) largest = std::max(largest, sizeOf(block.unknowns));
    StageSummary &summary = summaries.back();
    summary.blocks += static_cast<Index>(comm.sumOf(static_cast<double>(stage.blocks.size())));
    summary.largestBlock = static_cast<Index>(comm.maxOf(static_cast<double>(largest)));
    summary.activeAfter = stage.activeAfter;
    summary.bytes += comm.sumOf(stage.bytes());
  }
  return summaries;
}

} // namespace fioinv
