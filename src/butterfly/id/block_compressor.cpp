#include "butterfly/id/block_compressor.hpp"

#include "butterfly/id/tuning.hpp"
#include "core/indices.hpp"

#include <algorithm>

namespace fioinv::id {
namespace {

RealVector meanRowSquares(const Matrix &a) {
  RealVector parts = RealVector::Zero(2 * a.rows());
  for (Index j = 0; j < a.cols(); ++j) parts += partsOfColumn(a, j).cwiseAbs2();
  return parts.reshaped(2, a.rows()).colwise().sum() / static_cast<double>(a.cols());
}

// Tests the ID on fresh rows, which are those that it was not fitted on.
bool reproduces(const Interpolative &id, const ConstMatrixRef &fresh, double allowed) {
  const Matrix residual = interpolationResidual(id, fresh);
  return residual.colwise().squaredNorm().maxCoeff() <= allowed * allowed * static_cast<double>(fresh.rows());
}

// Where the amplitude vanishes on part of a box, the rows that are left may be too few to fit or to test on.
bool enoughNonzeroRows(const RealVector &rowSquares, double negligibleSquare, Index fresh, Index rank) {
  const Index nonzero = (rowSquares.array() > negligibleSquare).count();
  const Index nonzeroFresh = (rowSquares.tail(fresh).array() > negligibleSquare).count();
  return rank == 0 || nonzero == rowSquares.size() ||
         (nonzero - nonzeroFresh >= 2 * rank + 2 && nonzeroFresh >= tuning::fewestFreshRows + rank / 2);
}

} // namespace

Matrix BlockCompressor::entries(const Points &x, const Points &xi) const {
  Matrix block = kernel->entries(x, xi);
  if (scale != 1) block *= 1 / scale;
  return block;
}

Interpolative BlockCompressor::compress(const BoxSample &rows, const Points &xi) const {
  const Index cols = xi.cols();
  if (cols == 0) return {};
  Index fitted = effort * (tuning::spareFittedRows + 3 * cols / 4);
  // A block that fails its first test is tested on more rows from then on.
  for (Index fresh = tuning::fewestFreshRows + fitted / 16;;
       fitted += std::max(fresh, fitted / 2), fresh = fitted / 2) {
    const Matrix sample = entries(everyRow ? rows.all() : rows.first(fitted + fresh), xi);
    const RealVector rowSquares = meanRowSquares(sample);
    const double allowed = std::max(threshold, rounding * std::sqrt(rowSquares.maxCoeff()));
    if (everyRow || sample.rows() < fitted + fresh)
      return interpolateColumns(sample, allowed * std::sqrt(sample.rows()));

    Interpolative id = interpolateColumns(sample.topRows(fitted), allowed * std::sqrt(fitted));
    if (id.redundant.empty()) return id;
    const bool lastTry = fitted > effort * tuning::mostRowsPerColumn * (cols + 8);
    if (reproduces(id, sample.bottomRows(fresh), tuning::freshRowSlack * allowed) &&
        (lastTry || enoughNonzeroRows(rowSquares, allowed * allowed, fresh, id.rank())))
      return id;
    if (lastTry) return {consecutiveIndices(0, cols), {}, Matrix(cols, 0)};
  }
}

} // namespace fioinv::id
