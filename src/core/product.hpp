// Dense matrix products. Eigen's kernels are slow to compile, so they are instantiated here alone.
// Large products use all threads when called outside parallelFor().
#pragma once

#include "core/types.hpp"

namespace fioinv {

enum class Op { plain, adjoint };

// c += alpha op(a) op(b)
void addProduct(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b);

// c += a^H b
void addAdjointTimes(SingleMatrixRef c, const ConstSingleMatrixRef &a, const ConstSingleMatrixRef &b);

Matrix times(const ConstMatrixRef &a, const ConstMatrixRef &b);        // a b
Matrix adjointTimes(const ConstMatrixRef &a, const ConstMatrixRef &b); // a^H b
Matrix timesAdjoint(const ConstMatrixRef &a, const ConstMatrixRef &b); // a b^H

// Adds alpha op(a)^H op(a) to the lower triangle of gram. The upper triangle is left undefined.
void addGram(MatrixRef gram, double alpha, Op op, const ConstMatrixRef &a);

// Makes the matrix Hermitian from its lower triangle.
void mirrorLower(MatrixRef matrix);

} // namespace fioinv
