// Holds work to a memory budget by what the process really takes.
//
// MemoryBudget::require() refuses early, from the sizes of the large blocks. It cannot know every temporary, nor what
// the allocator wastes. So between the tasks of its loops, the work is also compared with the growth of resident
// memory.
#pragma once

#include "core/interrupt.hpp"
#include "core/memory.hpp"

#include <chrono>
#include <optional>

namespace fioinv {

// The bytes of this process in memory, apart from mapped files. It is 0 where the system does not tell, and under
// AddressSanitizer, which holds freed blocks back.
double residentBytes();

// While it lives, work on this thread throws once this rank has grown by more than its equal share of the budget. It
// does nothing unless the user gave that budget. The purpose names the work in the message. What this rank has already
// taken for the same work counts too. Not collective.
class MemoryWatch {
public:
  MemoryWatch(const Communicator &comm, const MemoryBudget &budget, std::string purpose, double alreadyTaken = 0);
  MemoryWatch(const MemoryWatch &) = delete;

private:
  void checkGrowth();

  MemoryBudget budget_;
  std::string purpose_;
  double ranks_;
  double start_ = 0;
  double afterRelease_ = 0; // the growth when freed pages were last given back
  std::chrono::steady_clock::time_point nextCheck_;
  std::optional<Heartbeat> heartbeat_;
};

} // namespace fioinv
