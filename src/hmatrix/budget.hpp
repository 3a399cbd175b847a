// The memory that compressing and factoring S may take.
#pragma once

#include "core/error.hpp"
#include "core/memory.hpp"

namespace fioinv {

inline double bytesOfEntries(Index entries) { return static_cast<double>(entries) * sizeof(Complex); }

struct MemoryBudget {
  double bytes = 0; // for all ranks together

  void require(double needed, const std::string &purpose) const {
    if (needed <= bytes) return;
    fail(Cause::outOfMemory, "K^H K does not compress within the memory budget of ", describeBytes(bytes), ": ",
         purpose, " needs about ", describeBytes(needed),
         ". Check the grid (-pc_fioinv_grid) and the basis (-pc_fioinv_basis), loosen -pc_fioinv_tol, or raise "
         "-pc_fioinv_memory_budget");
  }
};

} // namespace fioinv
