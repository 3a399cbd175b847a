// Random numbers keyed by position, so that results do not depend on threads, ranks or the order of calls.
#pragma once

#include "core/types.hpp"

#include <cstdint>

namespace fioinv {

// SplitMix64's mixing function, applied to a key and a counter. The result can serve as another key.
inline std::uint64_t randomBits(std::uint64_t key, std::uint64_t counter) {
  std::uint64_t bits = key * 0xd1342543de82ef95U + (counter + 1) * 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31U);
}

// Uniform in [0, 1).
inline double randomUniform(std::uint64_t key, std::uint64_t counter) {
  return static_cast<double>(randomBits(key, counter) >> 11U) * 0x1p-53;
}

// Independent entries of mean 0 and variance 1. Entry (firstRow + i, j) depends on the key alone.
Matrix randomMatrix(Index rows, Index cols, std::uint64_t key, bool real = false, Index firstRow = 0);

} // namespace fioinv
