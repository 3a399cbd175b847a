#include "core/interpolative.hpp"

#include "core/flops.hpp"
#include "core/product.hpp"
#include "core/triangular.hpp"

#include <Eigen/Householder>
#include <algorithm>
#include <numeric>

namespace fioinv {
namespace {

// From the pivots and a factor with a^H a ~ factor factor^H, whose pivot rows form a lower triangle.
Interpolative fromFactor(const ConstMatrixRef &factor, IndexList pivots) {
  Interpolative id;
  std::vector<bool> chosen(factor.rows(), false);
  for (const Index pivot : pivots) chosen[pivot] = true;
  for (Index j = 0; j < factor.rows(); ++j)
    if (!chosen[j]) id.redundant.push_back(j);
  id.skeleton = std::move(pivots);
  Matrix coefficients = factor(id.redundant, Eigen::all);
  divideByLower(coefficients, Matrix(factor(id.skeleton, Eigen::all)));
  id.interpolation = coefficients.adjoint();
  return id;
}

// Eigen's pivoted QR cannot stop at a threshold, so the loop over its reflections is written out.
Interpolative interpolateByQR(Matrix a, double threshold) {
  const Index cols = a.cols();
  IndexList order(cols);
  std::iota(order.begin(), order.end(), 0);
  Eigen::VectorXcd work(cols);
  Index rank = 0;
  for (; rank < std::min(a.rows(), cols); ++rank) {
    auto rest = a.bottomRightCorner(a.rows() - rank, cols - rank);
    Index pivot = 0;
    if (rest.colwise().squaredNorm().maxCoeff(&pivot) <= threshold * threshold) break;
    a.col(rank).swap(a.col(rank + pivot));
    std::swap(order[rank], order[rank + pivot]);
    Complex tau;
    double beta = 0;
    rest.col(0).makeHouseholderInPlace(tau, beta);
    rest.rightCols(rest.cols() - 1).applyHouseholderOnTheLeft(rest.col(0).tail(rest.rows() - 1), tau, work.data());
    rest.col(0).setZero();
    rest(0, 0) = beta;
    addFlops(20 * static_cast<double>(rest.size()));
  }
  Matrix factor(cols, rank);
  factor(order, Eigen::all) = a.topRows(rank).adjoint();
  order.resize(rank);
  return fromFactor(factor, std::move(order));
}

} // namespace

Interpolative interpolateGram(Matrix gram, double threshold) {
  constexpr Index panelWidth = 64; // pivots between two updates of the whole matrix
  const Index size = gram.rows();
  RealVector remaining = gram.diagonal().real();
  const double noise = size == 0 ? 0 : 0.1 * gramResolution * gramResolution * remaining.maxCoeff();
  Matrix factor(size, size);
  IndexList pivots;
  Index panel = 0;
  for (Index k = 0; k < size; ++k) {
    Index pivot = 0;
    const double largest = remaining.maxCoeff(&pivot);
    if (!(largest > std::max(threshold * threshold, noise))) break;
    if (k - panel == panelWidth) {
      addGram(gram, -1, Op::adjoint, factor.middleCols(panel, panelWidth));
      panel = k;
    }
    auto column = factor.col(k);
    column.head(pivot) = gram.row(pivot).head(pivot).adjoint();
    column.tail(size - pivot) = gram.col(pivot).tail(size - pivot);
    column.noalias() -= factor.middleCols(panel, k - panel) * factor.row(pivot).segment(panel, k - panel).adjoint();
    column *= 1 / std::sqrt(largest);
    column(pivot) = std::sqrt(largest);
    remaining -= column.cwiseAbs2();
    remaining(pivot) = -1;
    pivots.push_back(pivot);
  }
  const Index rank = sizeOf(pivots);
  addFlops(4 * static_cast<double>(size * rank * std::min(rank, panelWidth)));
  return fromFactor(factor.leftCols(rank), std::move(pivots));
}

Interpolative interpolateColumns(const ConstMatrixRef &a, double threshold) {
  const double largest = a.size() == 0 ? 0 : std::sqrt(a.colwise().squaredNorm().maxCoeff());
  if (largest <= threshold) return fromFactor(Matrix(a.cols(), 0), {});
  if (threshold < gramResolution * largest) return interpolateByQR(a, threshold);
  Matrix gram = Matrix::Zero(a.cols(), a.cols());
  addGram(gram, 1, Op::plain, a);
  return interpolateGram(std::move(gram), threshold);
}

} // namespace fioinv
