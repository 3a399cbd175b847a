// The interpolative decomposition (ID) by columns, as in the paper's Section 4.1:
//
//   a(:, redundant) ~ a(:, skeleton) interpolation.
//
// For an m by n matrix of rank r it costs O(m n r) by pivoted QR, or O(m n^2) in fast matrix products by way of a^H a.
#pragma once

#include "core/tuning.hpp"
#include "core/types.hpp"

namespace fioinv {

struct Interpolative {
  IndexList skeleton; // most important first
  IndexList redundant;
  Matrix interpolation; // skeleton by redundant

  Index rank() const { return sizeOf(skeleton); }
};

// Every redundant column is reproduced with an error of 2-norm at most threshold, which is absolute.
// Works on the Gram matrix when that resolves the threshold, and by pivoted QR otherwise.
Interpolative interpolateColumns(const ConstMatrixRef &a, double threshold);

// a(:, redundant) - a(:, skeleton) interpolation, for any rows a of the decomposed matrix.
Matrix interpolationResidual(const Interpolative &id, const ConstMatrixRef &a);

} // namespace fioinv
