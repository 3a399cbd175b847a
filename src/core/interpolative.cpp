#include "core/interpolative.hpp"

#include "core/flops.hpp"
#include "core/indices.hpp"
#include "core/pivoted_qr.hpp"
#include "core/product.hpp"
#include "core/triangular.hpp"
#include "core/tuning.hpp"

#include <algorithm>
#include <utility>

namespace fioinv {
namespace {

template <class Scalar>
using DenseOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

// Eigen has no Cholesky factorization that reveals the rank. LAPACK's is as fast as this one, but the numerical layers
// link no LAPACK, because the one under PETSc may be unoptimized or bring threads of its own. This overwrites the lower
// triangle of a Gram matrix, whose order is its number of columns. Pivots move to the front, so that the work shrinks
// with what is left.
template <class Scalar>
class PivotedCholesky {
public:
  explicit PivotedCholesky(DenseOf<Scalar> gram)
      : gram_(std::move(gram)), size_(gram_.cols()), remaining_(gram_.diagonal().real()),
        order_(consecutiveIndices(0, size_)) {}

  Interpolative interpolation(double threshold) {
    constexpr Index panelWidth = 24; // pivots between two updates of all that is left
    const double roundingFloor = size_ == 0 ? 0
                                            : tuning::gramRoundingShare * tuning::gramResolution *
                                                  tuning::gramResolution * remaining_.maxCoeff();
    for (Index panel = 0; rank_ < size_; ++rank_) {
      const Index left = size_ - rank_;
      Index pivot = 0;
      if (!(remaining_.tail(left).maxCoeff(&pivot) > std::max(threshold * threshold, roundingFloor))) break;
      if (rank_ - panel == panelWidth) {
        const ConstMatrixView columns = viewOf(gram_.block(rank_, panel, left, panelWidth));
        gemm(viewOf(gram_.block(rank_, rank_, left, left)), -1, columns, columns.adjoint(), columns.precision,
             Shape::lowerResult);
        panel = rank_;
      }
      moveToFront(rank_ + pivot);
      eliminate(panel);
    }
    return result();
  }

private:
  using Real = typename Eigen::NumTraits<Scalar>::Real;
  static constexpr Index parts = Eigen::NumTraits<Scalar>::IsComplex ? 2 : 1;

  void moveToFront(Index pivot) {
    const Index k = rank_;
    if (pivot == k) return;
    std::swap(order_[k], order_[pivot]);
    std::swap(remaining_(k), remaining_(pivot));
    gram_.row(k).head(k).swap(gram_.row(pivot).head(k));
    for (Index i = k + 1; i < pivot; ++i)
      gram_(i, k) = Eigen::numext::conj(std::exchange(gram_(pivot, i), Eigen::numext::conj(gram_(i, k))));
    gram_(pivot, k) = Eigen::numext::conj(gram_(pivot, k));
    gram_.col(k).segment(pivot + 1, size_ - pivot - 1).swap(gram_.col(pivot).segment(pivot + 1, size_ - pivot - 1));
  }

  // The columns from panel on have not yet been subtracted from the rest.
  void eliminate(Index panel) {
    const Index k = rank_;
    const Index below = size_ - k - 1;
    const Real length = std::sqrt(remaining_(k));
    gram_(k, k) = length;
    auto column = gram_.col(k).segment(k + 1, below);
    column.noalias() -= gram_.block(k + 1, panel, below, k - panel) * gram_.row(k).segment(panel, k - panel).adjoint();
    Real *numbers = reinterpret_cast<Real *>(column.data());
    Real *remaining = remaining_.data() + k + 1;
    const Real inverse = 1 / length;
#pragma omp simd
    for (Index i = 0; i < below; ++i)
      for (Index part = parts * i; part < parts * (i + 1); ++part) {
        numbers[part] = roundedOperand<Real>(inverse * numbers[part]);
        remaining[i] -= numbers[part] * numbers[part];
      }
    addFlops(static_cast<double>(2 * parts * parts * below * (k - panel)));
  }

  Interpolative result() {
    auto coefficients = gram_.block(rank_, 0, size_ - rank_, rank_);
    divideByLower(viewOf(coefficients), viewOf(gram_.topLeftCorner(rank_, rank_)));
    IndexList rows = consecutiveIndices(0, size_ - rank_);
    std::sort(rows.begin(), rows.end(), [&](Index a, Index b) { return order_[rank_ + a] < order_[rank_ + b]; });
    Interpolative id{{order_.begin(), order_.begin() + rank_}, {}, Matrix(rank_, size_ - rank_)};
    for (const Index row : rows) {
      id.interpolation.col(sizeOf(id.redundant)) = coefficients.row(row).adjoint().template cast<Complex>();
      id.redundant.push_back(order_[rank_ + row]);
    }
    return id;
  }

  DenseOf<Scalar> gram_;
  Index size_;
  Index rank_ = 0;
  Eigen::Matrix<Real, Eigen::Dynamic, 1> remaining_; // the squares of the columns, less their parts along the pivots
  IndexList order_;
};

template <class Scalar>
Interpolative byGram(const ConstMatrixView &a, double threshold) {
  // Columns of an odd multiple of 8 entries keep a row from falling into a few sets of the cache.
  DenseOf<Scalar> gram = DenseOf<Scalar>::Zero(8 * (divideUp(a.cols, 8) | 1), a.cols);
  const MatrixView square = viewOf(gram.topRows(a.cols));
  gemm(square, 1, a.adjoint(), a, square.precision, Shape::lowerResult);
  return PivotedCholesky<Scalar>(std::move(gram)).interpolation(threshold);
}

template <class Real>
Interpolative byGramIn(const ConstMatrixRef &a, double threshold) {
  return hasNoImaginaryParts(a) ? byGram<Real>(viewOf(a).realParts(), threshold)
                                : byGram<std::complex<Real>>(viewOf(a), threshold);
}

} // namespace

Matrix interpolationResidual(const Interpolative &id, const ConstMatrixRef &a) {
  Matrix residual = a(Eigen::all, id.redundant);
  addProduct(residual, -1, Op::plain, Matrix(a(Eigen::all, id.skeleton)), Op::plain, id.interpolation);
  return residual;
}

Interpolative interpolateColumns(const ConstMatrixRef &a, double threshold) {
  if (a.size() <= tuning::mostEntriesForQR) return interpolateByQR(a, threshold);
  double squared = 0;
  for (Index j = 0; j < a.cols(); ++j) squared = std::max(partsOfColumn(a, j).squaredNorm(), squared);
  const double largest = std::sqrt(squared);
  if (largest <= threshold) return {{}, consecutiveIndices(0, a.cols()), Matrix(0, a.cols())};
  if (threshold < tuning::gramResolution * largest) return interpolateByQR(a, threshold);
  const bool squaresFitSingle = largest > 1e-8 && largest < 1e8;
  return squaresFitSingle && threshold >= tuning::singleGramResolution * largest ? byGramIn<float>(a, threshold)
                                                                                 : byGramIn<double>(a, threshold);
}

} // namespace fioinv
