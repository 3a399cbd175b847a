#include "core/decompositions.hpp"

#include "core/flops.hpp"
#include "core/product.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace fioinv {
namespace {

// In place, a panel of columns at a time. False at a pivot that is not positive.
bool factorByCholesky(Matrix &a) {
  constexpr Index panelWidth = 12;
  const Index size = a.rows();
  for (Index first = 0; first < size; first += panelWidth) {
    const Index width = std::min(panelWidth, size - first);
    addProduct(a.block(first, first, size - first, width), -1, Op::plain, a.bottomLeftCorner(size - first, first),
               Op::adjoint, a.block(first, 0, width, first));
    for (Index j = first; j < first + width; ++j) {
      auto column = a.col(j).tail(size - j);
      column.noalias() -= a.block(j, first, size - j, j - first) * a.row(j).segment(first, j - first).adjoint();
      const double pivot = column(0).real();
      if (!(pivot > 0)) return false;
      column *= 1 / std::sqrt(pivot);
      column(0) = std::sqrt(pivot);
      a.col(j).head(j).setZero();
    }
  }
  return true;
}

} // namespace

ThinQR thinQR(const ConstMatrixRef &a) {
  addFlops(16 * static_cast<double>(a.size() * a.cols()));
  const Eigen::HouseholderQR<Matrix> qr(a);
  ThinQR result{Matrix::Identity(a.rows(), a.cols()), qr.matrixQR().topRows(a.cols()).triangularView<Eigen::Upper>()};
  result.q.applyOnTheLeft(qr.householderQ());
  return result;
}

Matrix gramRoot(Matrix gram) {
  // Each diagonal entry grows by its own rounding error, so that small columns keep their relative accuracy.
  const double growth = 1 + 1e-15 * static_cast<double>(32 + gram.rows());
  gram.diagonal().real() = growth * gram.diagonal().real().array() + 1e-200;
  Matrix lower = gram.triangularView<Eigen::Lower>();
  if (factorByCholesky(lower)) return lower;
  // Any Gram matrix is at most its order times its diagonal.
  return (static_cast<double>(gram.rows()) * gram.diagonal().real()).cwiseSqrt().cast<Complex>().asDiagonal();
}

RealVector tridiagonalEigenvalues(const RealVector &diagonal, const RealVector &offDiagonal) {
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  return solver.computeFromTridiagonal(diagonal, offDiagonal, Eigen::EigenvaluesOnly).eigenvalues();
}

} // namespace fioinv
