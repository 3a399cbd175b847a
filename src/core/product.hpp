// Dense matrix products. Large ones use all threads when called outside parallelFor(), and real
// arithmetic when both operands turn out to be real.
#pragma once

#include "core/gemm.hpp"

namespace fioinv {

enum class Op { plain, adjoint };

// c += alpha op(a) op(b). Single arithmetic is twice as fast, and suits entries of order 1.
void addProduct(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
                Precision arithmetic = Precision::float64, Shape shape = Shape::full);

// c = alpha op(a) op(b)
void setProduct(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
                Precision arithmetic = Precision::float64, Shape shape = Shape::full);

// a b, a^H b and a b^H
Matrix times(const ConstMatrixRef &a, const ConstMatrixRef &b, Precision arithmetic = Precision::float64);
Matrix adjointTimes(const ConstMatrixRef &a, const ConstMatrixRef &b, Precision arithmetic = Precision::float64);
Matrix timesAdjoint(const ConstMatrixRef &a, const ConstMatrixRef &b, Precision arithmetic = Precision::float64);

// lower b and b lower^H, for a matrix that holds zeros above its diagonal.
Matrix lowerTimes(const ConstMatrixRef &lower, const ConstMatrixRef &b, Precision arithmetic = Precision::float64);
Matrix timesLowerAdjoint(const ConstMatrixRef &b, const ConstMatrixRef &lower,
                         Precision arithmetic = Precision::float64);

// Adds alpha op(a)^H op(a) to the lower triangle of gram. The upper triangle is left undefined.
void addGram(MatrixRef gram, double alpha, Op op, const ConstMatrixRef &a, Precision arithmetic = Precision::float64);

} // namespace fioinv
