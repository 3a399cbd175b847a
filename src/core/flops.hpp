// A running count of real floating-point operations, which the PETSc layer hands to -log_view.
#pragma once

#include <atomic>
#include <cstdint>

namespace fioinv {

inline std::atomic<std::int64_t> flopCount{0};

inline void addFlops(double flops) { flopCount.fetch_add(static_cast<std::int64_t>(flops), std::memory_order_relaxed); }

inline double flopsSoFar() { return static_cast<double>(flopCount.load(std::memory_order_relaxed)); }

// The operations since the last call.
inline double takeFlops() {
  static std::atomic<std::int64_t> taken{0};
  const std::int64_t now = flopCount.load();
  return static_cast<double>(now - taken.exchange(now));
}

} // namespace fioinv
