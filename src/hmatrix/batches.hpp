// The batches of vectors by which S is multiplied while it is compressed and factored.
#pragma once

#include "core/layout.hpp"
#include "core/memory.hpp"
#include "hmatrix/tuning.hpp"

#include <algorithm>

namespace fioinv {

inline double bytesOfEntries(Index entries) { return static_cast<double>(entries) * sizeof(Complex); }

// The number of vectors of this size to multiply at a time. Only a budget that the user gave narrows it, so that no
// result depends on what happens to be free.
inline Index batchWidthFor(const Communicator &comm, Index size, const MemoryBudget &budget = {}) {
  constexpr double shareOfBudget = 1.0 / 32; // a product holds up to eight copies of a batch, which so take a quarter
  auto entries = static_cast<double>(tuning::batchEntriesPerRank * comm.size());
  if (budget.isGivenByUser) entries = std::min(entries, shareOfBudget * budget.bytes / sizeof(Complex));
  return std::clamp<Index>(static_cast<Index>(entries) / std::max<Index>(size, 1), tuning::narrowestBatch,
                           tuning::widestBatch);
}

// This rank's rows of these columns of the identity.
inline Matrix identityColumns(const Layout &layout, const IndexList &columns) {
  Matrix x = Matrix::Zero(layout.localSize(), sizeOf(columns));
  for (Index j = 0; j < x.cols(); ++j)
    if (layout.owns(columns[j])) x(columns[j] - layout.first(), j) = 1;
  return x;
}

} // namespace fioinv
