// Cholesky factors and triangular matrices, split recursively so that nearly all the work is in matrix products.
#pragma once

#include "core/types.hpp"

#include <optional>

namespace fioinv {

// b <- b lower^-1, and lower^-1. Both read only the lower triangle.
void divideByLower(MatrixRef b, const ConstMatrixRef &lower);
Matrix inverseOfLower(const ConstMatrixRef &lower);

// L^-1, where a = L L^H; nothing when a is not positive definite. Reads only the lower triangle.
std::optional<Matrix> inverseCholesky(Matrix a);

} // namespace fioinv
