#include "hmatrix/band/smooth_normal.hpp"

#include "core/fourier.hpp"
#include "core/layout.hpp"
#include "core/sincos.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

SmoothNormal::SmoothNormal(const Team &team, const KernelNormal &normal) : team_(team), normal_(normal) {
  const auto samples = static_cast<double>(periods().size());
  valueScale_ = std::sqrt(normal.factor) * std::sqrt(samples);
  if (normal.weights == nullptr) return;
  const double largest = team.maxOf(normal.weights->size() > 0 ? normal.weights->maxCoeff() : 0);
  valueScale_ *= std::sqrt(largest);
  const Matrix weights = (*normal.weights / (largest * std::sqrt(samples))).cast<Complex>();
  weightSpectrum_.resize(weights.rows(), 1);
  makeUnitaryFourier(team, periods())->apply(weights, weightSpectrum_, Precision::float64);
}

Index SmoothNormal::squaredGap(const MultiIndex &lowA, const MultiIndex &highA, const MultiIndex &lowB,
                               const MultiIndex &highB) const {
  Index squared = 0;
  for (int axis = 0; axis < periods().dim; ++axis) {
    const Index direct = std::max({Index(0), lowB[axis] - highA[axis], lowA[axis] - highB[axis]});
    const Index around = periods().extent[axis] - std::max(highB[axis] - lowA[axis], highA[axis] - lowB[axis]);
    squared += std::min(direct, around) * std::min(direct, around);
  }
  return squared;
}

Quadrature SmoothNormal::quadrature(const Grid &grid) const {
  const auto count = static_cast<double>(grid.size());
  if (normal_.weights == nullptr) return {unitCubePoints(grid), RealVector::Constant(grid.size(), 1 / count)};

  // Folding the spectrum of the weights onto the coarse grid samples their trigonometric interpolant there.
  Matrix folded = Matrix::Zero(grid.size(), 1);
  const Index first = Layout::even(team_, periods().size()).first();
  for (Index i = 0; i < weightSpectrum_.rows(); ++i) {
    MultiIndex at = periods().positionOf(first + i);
    for (int axis = 0; axis < grid.dim; ++axis)
      at[axis] = wrap(at[axis] + periods().lowestFrequency(axis) - grid.lowestFrequency(axis), grid.extent[axis]);
    folded(grid.indexOf(at)) += weightSpectrum_(i);
  }
  team_.sumMatrix(folded);
  Matrix weights(grid.size(), 1);
  makeUnitaryFourier(soloTeam(), grid)->applyAdjoint(folded, weights, Precision::float64);
  return {unitCubePoints(grid), weights.real() / std::sqrt(count)};
}

MultiIndex SmoothNormal::skippedFrequency(Index column, const MultiIndex &centre) const {
  MultiIndex skipped = frequencies().positionOf(column);
  for (int axis = 0; axis < maxDim; ++axis) {
    const Index offset = skipped[axis] - centre[axis];
    const Index period = periods().extent[axis];
    skipped[axis] = 2 * std::abs(offset) <= period ? 0 : offset / std::abs(offset) * period;
  }
  return skipped;
}

template <class Values>
void SmoothNormal::values(const Points &x, const IndexList &columns, const MultiIndex &centre, Values &out) const {
  constexpr Index columnsPerCall = 256;
  out.resize(x.cols(), sizeOf(columns));
  const Points xi = normal_.sampling.columnPoints(columns);
  Eigen::VectorXcd demodulation(x.cols());
  MultiIndex demodulated{0, 0, 0};
  for (Index first = 0; first < out.cols(); first += columnsPerCall) {
    Matrix block = normal_.kernel.entries(x, xi.middleCols(first, std::min(columnsPerCall, out.cols() - first)));
    for (Index j = 0; j < block.cols(); ++j) {
      const MultiIndex skipped = skippedFrequency(columns[first + j], centre);
      if (skipped == MultiIndex{0, 0, 0}) continue;
      if (skipped != demodulated) {
        RealVector cycles = RealVector::Zero(x.cols());
        for (int axis = 0; axis < x.rows(); ++axis)
          cycles -= static_cast<double>(skipped[axis]) * x.row(axis).transpose();
        unitPhasors(x.cols(), cycles.data(), demodulation.data());
        demodulated = skipped;
      }
      block.col(j).array() *= demodulation.array();
    }
    using Real = typename Values::RealScalar;
    const auto *from = reinterpret_cast<const double *>(block.data());
    auto *to = reinterpret_cast<Real *>(&out(0, first));
    const double scale = valueScale_;
    const Index count = 2 * block.size();
#pragma omp simd
    for (Index i = 0; i < count; ++i) to[i] = static_cast<Real>(scale * from[i]);
  }
}

template void SmoothNormal::values(const Points &, const IndexList &, const MultiIndex &, Matrix &) const;
template void SmoothNormal::values(const Points &, const IndexList &, const MultiIndex &, SingleMatrix &) const;

} // namespace fioinv
