// The one general matrix product, blocked for the caches, on operands that are packed into panels.
//
// A dense kernel is written by hand only if it makes some whole setup at least 15% faster than both OpenBLAS and Eigen
// do: with theirs in place of this product, of pivoted_qr.hpp or of the inverse Cholesky factor in triangular.hpp, the
// worst of three test problems took 1.16 to 1.5 times as long to set up. These kernels use the compiler's generic
// vectors (lanes.hpp) and no intrinsics, so they compile for any processor.
//
// A library's product cannot skip a triangle. And while the operands are copied into panels, it costs nothing to change
// their precision, to leave out imaginary parts that are zero, and to form the sums with which a complex product takes
// three real ones instead of four. So the error of an entry's imaginary part is relative to the moduli of its terms, as
// that of its real part is. Real operands give an exactly real result.
#pragma once

#include "core/matrix_view.hpp"

#include <cmath>

namespace fioinv {

// What a product may skip: the result above its diagonal, which is then left undefined, or the zeros of a square
// triangular left or right operand.
enum class Shape { full, lowerResult, lowerA, upperA, lowerB, upperB };

enum class Update { add, assign }; // to assign, c need not have been initialized

// c += alpha a b, where all three are real or all complex, and c is not conjugated. Large products use all threads when
// called outside parallelFor(), which does not change the rounding.
void gemm(const MatrixView &c, double alpha, const ConstMatrixView &a, const ConstMatrixView &b, Precision arithmetic,
          Shape shape = Shape::full, Update update = Update::add);

// Products of smaller numbers would be subnormal in single precision, and a hundred times slower.
template <class Real, class Source>
Real roundedOperand(Source value) {
  const auto near = static_cast<Real>(value);
  return std::is_same_v<Real, float> && std::abs(near) < static_cast<Real>(1e-18) ? 0 : near;
}

} // namespace fioinv
