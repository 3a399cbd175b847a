#include "core/triangular.hpp"

#include "core/flops.hpp"
#include "core/product.hpp"

#include <cmath>

namespace fioinv {
namespace {

constexpr Index unsplitSize = 12;

// About half, and a whole number of vector registers.
Index firstHalf(Index size) { return (size / 2 + 3) / 4 * 4; }

bool invertSmallCholesky(MatrixRef a) {
  const Index size = a.rows();
  Eigen::Matrix<Complex, unsplitSize, unsplitSize> lower;
  for (Index j = 0; j < size; ++j) {
    for (Index i = j; i < size; ++i) lower(i, j) = a(i, j) - lower.row(j).head(j).dot(lower.row(i).head(j));
    const double pivot = lower(j, j).real();
    if (!(pivot > 0)) return false;
    lower.col(j).segment(j, size - j) *= 1 / std::sqrt(pivot);
  }
  a.setIdentity();
  for (Index j = 0; j < size; ++j)
    for (Index k = j; k < size; ++k) {
      a(k, j) /= lower(k, k).real();
      a.col(j).tail(size - k - 1) -= a(k, j) * lower.col(k).segment(k + 1, size - k - 1);
    }
  return true;
}

bool invertCholesky(MatrixRef a, Precision arithmetic) {
  if (a.rows() <= unsplitSize) return invertSmallCholesky(a);
  const Index head = firstHalf(a.rows());
  const Index tail = a.rows() - head;
  auto first = a.topLeftCorner(head, head);
  auto corner = a.bottomLeftCorner(tail, head);
  auto second = a.bottomRightCorner(tail, tail);
  if (!invertCholesky(first, arithmetic)) return false;
  auto below = a.topRightCorner(head, tail); // holds the adjoint of L's corner for a while
  setProduct(below, 1, Op::plain, first, Op::adjoint, corner, arithmetic, Shape::lowerA);
  addGram(second, -1, Op::plain, below, arithmetic);
  if (!invertCholesky(second, arithmetic)) return false;
  Matrix half(tail, head);
  setProduct(half, 1, Op::adjoint, below, Op::plain, first, arithmetic, Shape::lowerB);
  setProduct(corner, -1, Op::plain, second, Op::plain, half, arithmetic, Shape::lowerA);
  below.setZero();
  return true;
}

template <class Scalar>
void divideBySmallLower(const MatrixView &b, const ConstMatrixView &lower) {
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  using Stride = Eigen::OuterStride<>;
  const Index parts = b.isComplex ? 2 : 1;
  Eigen::Map<Dense, 0, Stride> x(static_cast<Scalar *>(b.data), b.rows, b.cols, Stride(b.columnStride / parts));
  const Eigen::Map<const Dense, 0, Stride> factor(static_cast<const Scalar *>(lower.data), b.cols, b.cols,
                                                  Stride(lower.columnStride / parts));
  for (Index j = b.cols - 1; j >= 0; --j) {
    const Index done = b.cols - 1 - j;
    x.col(j).noalias() -= x.rightCols(done) * factor.col(j).tail(done);
    x.col(j) *= Scalar(1) / factor(j, j);
  }
  addFlops(static_cast<double>(parts * parts * b.rows * b.cols * b.cols));
}

} // namespace

void divideByLower(const MatrixView &b, const ConstMatrixView &lower) {
  if (b.rows == 0 || b.cols == 0) return;
  if (b.cols <= unsplitSize) {
    if (b.precision == Precision::float32)
      return b.isComplex ? divideBySmallLower<std::complex<float>>(b, lower) : divideBySmallLower<float>(b, lower);
    return b.isComplex ? divideBySmallLower<Complex>(b, lower) : divideBySmallLower<double>(b, lower);
  }
  const Index head = firstHalf(b.cols);
  const Index tail = b.cols - head;
  const MatrixView left = b.block(0, 0, b.rows, head);
  const MatrixView right = b.block(0, head, b.rows, tail);
  divideByLower(right, lower.block(head, head, tail, tail));
  gemm(left, -1, right, lower.block(head, 0, tail, head), b.precision);
  divideByLower(left, lower.block(0, 0, head, head));
}

Matrix inverseOfLower(const ConstMatrixRef &lower) {
  Matrix inverse = Matrix::Identity(lower.rows(), lower.cols());
  divideByLower(inverse, lower);
  return inverse;
}

std::optional<Matrix> inverseCholesky(Matrix a, Precision arithmetic) {
  if (!invertCholesky(a, arithmetic)) return std::nullopt;
  return a;
}

} // namespace fioinv
