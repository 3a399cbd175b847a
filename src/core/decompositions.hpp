// Small dense decompositions. Those from Eigen are slow to compile, so they are instantiated here alone.
#pragma once

#include "core/types.hpp"

namespace fioinv {

struct ThinQR {
  Matrix q;
  Matrix r;
};

// Of a matrix with at least as many rows as columns.
ThinQR thinQR(const ConstMatrixRef &a);

// A lower triangular L with L L^H equal to gram plus its rounding error on the diagonal, from the lower triangle of a
// Gram matrix, which may be singular.
Matrix gramRoot(Matrix gram);

// In increasing order.
RealVector tridiagonalEigenvalues(const RealVector &diagonal, const RealVector &offDiagonal);

} // namespace fioinv
