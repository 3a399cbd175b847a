#include "core/random.hpp"

#include <cmath>

namespace fioinv {

Matrix randomMatrix(Index rows, Index cols, std::uint64_t key, bool real, Index firstRow) {
  // Uniform parts sketch a matrix as well as Gaussian ones, and cost far less.
  const double realScale = std::sqrt(real ? 3.0 : 1.5) * 0x1p-31;
  const double imagScale = real ? 0 : realScale;
  Matrix values(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    const std::uint64_t columnKey = randomBits(key, j);
    for (Index i = 0; i < rows; ++i) {
      const std::uint64_t bits = randomBits(columnKey, firstRow + i);
      values(i, j) = {realScale * static_cast<std::int32_t>(bits), imagScale * static_cast<std::int32_t>(bits >> 32U)};
    }
  }
  return values;
}

} // namespace fioinv
