#include "core/product.hpp"

#include "core/flops.hpp"
#include "core/parallel.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// Pieces have a fixed size, so that the rounding does not depend on the number of threads.
constexpr Index pieceWidth = 384;
constexpr Index gramPanelWidth = 48;

template <class Result, class Factor>
void addWholeProduct(Result c, double alpha, Op opA, const Factor &a, Op opB, const Factor &b) {
  const typename Result::Scalar scale(static_cast<typename Result::RealScalar>(alpha));
  if (opA == Op::plain && opB == Op::plain)
    c.noalias() += scale * a * b;
  else if (opB == Op::plain)
    c.noalias() += scale * a.adjoint() * b;
  else if (opA == Op::plain)
    c.noalias() += scale * a * b.adjoint();
  else
    c.noalias() += scale * a.adjoint() * b.adjoint();
}

Op flipped(Op op) { return op == Op::plain ? Op::adjoint : Op::plain; }

// The part of a that holds the given columns of op(a).
ConstMatrixRef columnsOf(Op op, const ConstMatrixRef &a, Index first, Index count) {
  return op == Op::plain ? a.block(0, first, a.rows(), count) : a.block(first, 0, count, a.cols());
}

Matrix product(Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b) {
  Matrix c = Matrix::Zero(opA == Op::plain ? a.rows() : a.cols(), opB == Op::plain ? b.cols() : b.rows());
  addProduct(c, 1, opA, a, opB, b);
  return c;
}

} // namespace

void addProduct(MatrixRef c, double alpha, Op opA, const ConstMatrixRef &a, Op opB, const ConstMatrixRef &b) {
  const Index depth = opA == Op::plain ? a.cols() : a.rows();
  if (c.size() == 0 || depth == 0) return;
  addFlops(8 * static_cast<double>(c.size() * depth));
  const bool byColumns = c.cols() >= c.rows();
  const Index length = std::max(c.rows(), c.cols());
  const Index pieces = (length + pieceWidth - 1) / pieceWidth;
  if (pieces == 1) return addWholeProduct(c, alpha, opA, a, opB, b);
  parallelFor(pieces, [&](Index piece) {
    const Index first = piece * length / pieces;
    const Index count = (piece + 1) * length / pieces - first;
    if (byColumns)
      addWholeProduct<MatrixRef>(c.middleCols(first, count), alpha, opA, a, opB, columnsOf(opB, b, first, count));
    else
      addWholeProduct<MatrixRef>(c.middleRows(first, count), alpha, opA, columnsOf(flipped(opA), a, first, count), opB,
                                 b);
  });
}

void addAdjointTimes(SingleMatrixRef c, const ConstSingleMatrixRef &a, const ConstSingleMatrixRef &b) {
  addFlops(8 * static_cast<double>(c.size() * a.rows()));
  c.noalias() += a.adjoint() * b;
}

Matrix times(const ConstMatrixRef &a, const ConstMatrixRef &b) { return product(Op::plain, a, Op::plain, b); }
Matrix adjointTimes(const ConstMatrixRef &a, const ConstMatrixRef &b) { return product(Op::adjoint, a, Op::plain, b); }
Matrix timesAdjoint(const ConstMatrixRef &a, const ConstMatrixRef &b) { return product(Op::plain, a, Op::adjoint, b); }

void addGram(MatrixRef gram, double alpha, Op op, const ConstMatrixRef &a) {
  const Index size = gram.rows();
  const Index width = gramPanelWidth * std::clamp<Index>(size / 256, 1, 4);
  parallelFor((size + width - 1) / width, [&](Index panel) {
    const Index first = panel * width;
    const Index count = std::min(width, size - first);
    addProduct(gram.block(first, first, size - first, count), alpha, flipped(op), columnsOf(op, a, first, size - first),
               op, columnsOf(op, a, first, count));
  });
}

void mirrorLower(MatrixRef matrix) {
  for (Index j = 0; j < matrix.cols(); ++j) {
    matrix(j, j).imag(0);
    for (Index i = j + 1; i < matrix.rows(); ++i) matrix(j, i) = std::conj(matrix(i, j));
  }
}

} // namespace fioinv
