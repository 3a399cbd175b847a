// The stages of a factored inverse in figures, for views and statistics.
#pragma once

#include "core/communicator.hpp"
#include "hif/factored_inverse.hpp"

namespace fioinv {

// Totals over the ranks.
struct StageSummary {
  StageKind kind = StageKind::cells;
  int level = 0;
  Index blocks = 0;
  Index largestBlock = 0;
  Index activeAfter = 0;
  double bytes = 0;
};

// A large root is stored as several stages, and is summed up as one. Collective.
std::vector<StageSummary> summarizeStages(const Communicator &comm, const FactoredInverse &factors);

} // namespace fioinv
