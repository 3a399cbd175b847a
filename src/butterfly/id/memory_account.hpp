// What the id butterfly stores, level by level, counted against the memory budget as it is built.
#pragma once

#include "core/memory.hpp"

#include <atomic>
#include <string>

namespace fioinv::id {

class MemoryAccount {
public:
  MemoryAccount(int depth, Precision storage, const MemoryBudget &budget);

  Precision storage() const { return storage_; }
  // Throws if the plan expects far more entries than the budget holds.
  void requireExpectedEntries(double expectedEntries) const;
  // The fraction of the budget that this rank may use before the ranks have added up their memory.
  void setShare(double share) { share_ = share; }

  // These may be called from several threads at once, and throw when the share is spent.
  void addInterpolation(int level, Index rank, Index redundant);
  void addDense(Index rows, Index cols);

  // The sum of the bytes over the ranks; throws when it is over the budget. Collective, as is describe().
  double requireTotalBytes(const Communicator &comm, double localBytes) const;
  std::vector<std::string> describe(const Communicator &comm) const;

private:
  struct LevelTotals {
    std::atomic<Index> blocks{0};
    std::atomic<Index> rankSum{0};
    std::atomic<Index> largestRank{0};
    std::atomic<Index> entries{0};
  };

  void add(LevelTotals &totals, Index rank, Index entries);
  double entryBytes() const { return storage_ == Precision::float32 ? 8 : 16; }
  void require(double bytes) const { budget_.require(bytes, "the id butterfly"); }

  Precision storage_;
  MemoryBudget budget_;
  double share_ = 1;
  std::vector<LevelTotals> totals_; // the levels, then the dense blocks
  std::atomic<Index> entries_{0};
};

} // namespace fioinv::id
