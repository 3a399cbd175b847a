#include "core/product.hpp"

#include "core/flops.hpp"

#include <algorithm>

namespace fioinv {
namespace {

constexpr Index shortestRealSide = 16; // below this, the search for imaginary parts costs what it saves

Op flipped(Op op) { return op == Op::plain ? Op::adjoint : Op::plain; }

ConstMatrixView operand(Op op, const ConstMatrixRef &a) { return op == Op::plain ? viewOf(a) : viewOf(a).adjoint(); }

bool areBothReal(const ConstMatrixRef &a, const ConstMatrixRef &b) {
  if (std::min({a.rows(), a.cols(), b.rows(), b.cols()}) < shortestRealSide) return false;
  // Testing one column of b first rejects most complex operands early.
  return hasNoImaginaryParts(b.rightCols(1)) && hasNoImaginaryParts(a) && hasNoImaginaryParts(b);
}

Matrix product(Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b, Precision arithmetic, Shape shape) {
  Matrix c(opA == Op::plain ? a.rows() : a.cols(), opB == Op::plain ? b.cols() : b.rows());
  setProduct(c, 1, opA, a, opB, b, arithmetic, shape);
  return c;
}

void addProductWithVector(MatrixRef &c, double alpha, Op op, const ConstMatrixRef &a, const ConstMatrixRef &b) {
  addFlops(8 * static_cast<double>(a.size()));
  if (op == Op::plain)
    c.col(0).noalias() += alpha * (a * b.col(0));
  else
    c.col(0).noalias() += alpha * (a.adjoint() * b.col(0));
}

void updateByProduct(MatrixRef &c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
                     Precision arithmetic, Shape shape, Update update) {
  if (c.size() == 0) return;
  const bool withVector = c.cols() == 1 && opB == Op::plain && a.size() > 0;
  if (!withVector && !areBothReal(a, b))
    return gemm(viewOf(c), alpha, operand(opA, a), operand(opB, b), arithmetic, shape, update);
  if (update == Update::assign) c.setZero();
  if (withVector) return addProductWithVector(c, alpha, opA, a, b);
  gemm(viewOf(c).realParts(), alpha, operand(opA, a).realParts(), operand(opB, b).realParts(), arithmetic, shape);
}

} // namespace

void addProduct(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
                Precision arithmetic, Shape shape) {
  updateByProduct(c, alpha, opA, a, opB, b, arithmetic, shape, Update::add);
}

void setProduct(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b,
                Precision arithmetic, Shape shape) {
  updateByProduct(c, alpha, opA, a, opB, b, arithmetic, shape, Update::assign);
}

Matrix times(const ConstMatrixRef &a, const ConstMatrixRef &b, Precision arithmetic) {
  return product(Op::plain, a, Op::plain, b, arithmetic, Shape::full);
}

Matrix adjointTimes(const ConstMatrixRef &a, const ConstMatrixRef &b, Precision arithmetic) {
  return product(Op::adjoint, a, Op::plain, b, arithmetic, Shape::full);
}

Matrix timesAdjoint(const ConstMatrixRef &a, const ConstMatrixRef &b, Precision arithmetic) {
  return product(Op::plain, a, Op::adjoint, b, arithmetic, Shape::full);
}

Matrix lowerTimes(const ConstMatrixRef &lower, const ConstMatrixRef &b, Precision arithmetic) {
  return product(Op::plain, lower, Op::plain, b, arithmetic, Shape::lowerA);
}

Matrix timesLowerAdjoint(const ConstMatrixRef &b, const ConstMatrixRef &lower, Precision arithmetic) {
  return product(Op::plain, b, Op::adjoint, lower, arithmetic, Shape::upperB);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): a view, written through
void addGram(MatrixRef gram, double alpha, Op op, const ConstMatrixRef &a, Precision arithmetic) {
  addProduct(gram, alpha, flipped(op), a, op, a, arithmetic, Shape::lowerResult);
}

} // namespace fioinv
