// Running counts of the vectors that the fast products have multiplied. Setup reaches them without PETSc, so this is
// how -ksp_type fiocompare learns of it.
#pragma once

#include <atomic>
#include <cstdint>

namespace fioinv {

inline std::atomic<std::int64_t> butterflyProductCount{0};   // with K or K^H, one for each channel
inline std::atomic<std::int64_t> convolutionProductCount{0}; // with K^H W K

} // namespace fioinv
