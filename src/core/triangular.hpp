// Triangular solves, and the inverse of a Cholesky factor. Both are split recursively, so that nearly all of their
// operations are in matrix products, which are three times cheaper when the matrix is real.
#pragma once

#include "core/matrix_view.hpp"

#include <optional>

namespace fioinv {

// b <- b lower^-1, and lower^-1. Both read only the lower triangle. The views are of one kind, with dense columns.
void divideByLower(const MatrixView &b, const ConstMatrixView &lower);
inline void divideByLower(MatrixRef b, const ConstMatrixRef &lower) { divideByLower(viewOf(b), viewOf(lower)); }
inline void divideByLower(RealMatrix &b, const RealMatrix &lower) { divideByLower(viewOf(b), viewOf(lower)); }
Matrix inverseOfLower(const ConstMatrixRef &lower);

// L^-1, where a = L L^H; nothing when a is not positive definite. Reads only the lower triangle.
std::optional<Matrix> inverseCholesky(Matrix a, Precision arithmetic = Precision::float64);

} // namespace fioinv
