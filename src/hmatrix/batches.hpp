// The sizes of the blocks of vectors with which S is compressed and factored.
#pragma once

#include "core/memory.hpp"
#include "hmatrix/tuning.hpp"

#include <algorithm>

namespace fioinv {

inline double bytesOfEntries(Index entries) { return static_cast<double>(entries) * sizeof(Complex); }

// The number of vectors of this size to multiply at a time.
inline Index batchWidthFor(const Communicator &comm, Index size) {
  return std::clamp<Index>(tuning::batchEntriesPerRank * comm.size() / std::max<Index>(size, 1), tuning::narrowestBatch,
                           tuning::widestBatch);
}

} // namespace fioinv
