// The interpolative decomposition (ID) by columns: a(:, redundant) ~ a(:, skeleton) interpolation.
#pragma once

#include "core/types.hpp"

namespace fioinv {

struct Interpolative {
  IndexList skeleton; // most important first
  IndexList redundant;
  Matrix interpolation; // skeleton by redundant

  Index rank() const { return sizeOf(skeleton); }
};

// A Gram matrix resolves its factor down to this fraction of the largest column.
constexpr double gramResolution = 1e-7;

// Every redundant column is reproduced with an error of 2-norm at most threshold, which is absolute.
// Works on the Gram matrix when that resolves the threshold, and by pivoted QR otherwise.
Interpolative interpolateColumns(const ConstMatrixRef &a, double threshold);

// The same from the lower triangle of a^H a, by pivoted Cholesky.
Interpolative interpolateGram(Matrix gram, double threshold);

} // namespace fioinv
