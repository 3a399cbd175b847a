// How much memory is available or allowed, and sizes in words for messages.
#pragma once

#include "core/communicator.hpp"

#include <cmath>
#include <string>

namespace fioinv {

constexpr double megabyte = 1e6;

std::string describeBytes(double bytes); // "12.3 MB"

// The bytes that the ranks together can still take: what the machines, control groups and resource limits leave.
// The system's /proc and /sys are looked for under the root. Collective.
double availableMemory(const Communicator &comm, const std::string &root = "");

// Throws unless this many bytes are free. The message starts with these words, such as "K needs". Collective.
void requireFreeMemory(const Communicator &comm, double needed, const std::string &whatNeeds);

// What the products with K, or the inverse of S, may take.
struct MemoryBudget {
  enum class Holder { inverse, product };

  double bytes = 0;           // for all ranks together
  bool isGivenByUser = false; // the user gave the budget, and is taken to accept the time that filling it takes
  Holder holder = Holder::inverse;

  // These take what the machines have unless the user gives more than 0 bytes. Both are collective.
  static MemoryBudget ofProduct(const Communicator &comm, double given, double expectedNeed = HUGE_VAL);
  static MemoryBudget ofInverse(const Communicator &comm, double given, double alreadyHeld);

  void require(double needed, const std::string &purpose) const;
};

// Gives the pages of freed blocks back to the system, where the allocator would keep them though later blocks are too
// large to use them. That takes a while, so it is done only after work on over 100 MB.
void releaseFreedMemory(double workingBytes);

} // namespace fioinv
