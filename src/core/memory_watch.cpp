#include "core/memory_watch.hpp"

#include "core/tuning.hpp"

#include <algorithm>
#include <fstream>
#include <unistd.h>

#if defined(__SANITIZE_ADDRESS__)
#define FIOINV_HOLDS_FREED_BLOCKS
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define FIOINV_HOLDS_FREED_BLOCKS
#endif
#endif

namespace fioinv {

double residentBytes() {
#if defined(FIOINV_HOLDS_FREED_BLOCKS)
  return 0;
#else
  std::ifstream pages("/proc/self/statm");
  long long mapped = 0;
  long long resident = 0;
  long long ofFiles = 0;
  if (!(pages >> mapped >> resident >> ofFiles)) return 0;
  return static_cast<double>((resident - ofFiles) * sysconf(_SC_PAGESIZE));
#endif
}

MemoryWatch::MemoryWatch(const Communicator &comm, const MemoryBudget &budget, std::string purpose, double alreadyTaken)
    : budget_(budget), purpose_(std::move(purpose)), ranks_(comm.size()) {
  if (!budget.isGivenByUser) return;
  const double now = residentBytes();
  start_ = now - alreadyTaken;
  // Much of that has been freed again, in pieces that later blocks may not fit.
  if (alreadyTaken > tuning::negligibleBytes) releaseFreedMemory(HUGE_VAL);
  if (now > 0) heartbeat_.emplace([this] { checkGrowth(); });
}

// Freed pages go back to the system well before the limit is reached, which leaves room for growth between two checks.
void MemoryWatch::checkGrowth() {
  if (std::chrono::steady_clock::now() < nextCheck_) return;
  const double share = budget_.bytes / ranks_;
  const double slack = std::max(tuning::budgetSlackShare * share, tuning::negligibleBytes);
  if (residentBytes() - start_ > std::max(tuning::budgetShareToRelease * share, afterRelease_ + slack / 2)) {
    releaseFreedMemory(HUGE_VAL);
    afterRelease_ = residentBytes() - start_;
    if (afterRelease_ > share + slack / 2) budget_.require(ranks_ * afterRelease_, purpose_);
  }
  nextCheck_ = std::chrono::steady_clock::now() + tuning::memoryCheckInterval;
}

} // namespace fioinv
