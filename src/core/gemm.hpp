// The one general matrix product, on one thread.
//
// It is written out because Eigen's complex kernel keeps a single register of rows in flight and cannot skip a
// triangle, and because copying the operands into panels is a free place to round them to single precision.
#pragma once

#include "core/product.hpp"

namespace fioinv {

// c += alpha op(a) op(b), where c starts at this row and column of the matrix that the shape describes.
void gemm(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
          Precision arithmetic, Shape shape, Index firstRow, Index firstColumn);

} // namespace fioinv
