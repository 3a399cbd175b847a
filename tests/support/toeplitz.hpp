// K^H K of a nonuniform Fourier transform, from direct sums and applied as a convolution, and the truth about inverses.
#pragma once

#include "core/fourier.hpp"
#include "core/indices.hpp"
#include "core/sincos.hpp"
#include "inversion/inverse_from_factors.hpp"
#include "support/normal.hpp"

namespace fioinv::testing {

// Within half a cycle a step, and denser near the centre, as instruments sample.
inline Points pointsInBall(int dim, Index count, std::uint64_t key) {
  Points points = randomMatrix(dim, count, key, true).real();
  points.colwise().normalize();
  for (Index i = 0; i < count; ++i) points.col(i) *= 0.5 * std::pow(randomUniform(key, i), 1.3 / dim);
  return points;
}

// For K(i, j) = exp(2 pi i points(:, i) . position of j) columnFactors(j), over the number of points.
class ToeplitzNormal final : public HermitianOperator {
public:
  ToeplitzNormal(const Grid &grid, const Points &points, Eigen::VectorXcd columnFactors = {})
      : padded_(grid), factors_(std::move(columnFactors)) {
    if (factors_.size() == 0) factors_.setOnes(grid.size());
    for (int axis = 0; axis < grid.dim; ++axis) padded_.extent[axis] *= 2;
    for (Index j = 0; j < grid.size(); ++j) places_.push_back(padded_.indexOf(grid.positionOf(j)));
    // The sum over the points is a matrix product: the first axis by the others.
    const Index width = padded_.extent[0];
    const auto waves = [&](Index count, Index stride) {
      Matrix values(points.cols(), count);
      for (Index j = 0; j < count; ++j) {
        Eigen::RowVectorXd offset(grid.dim);
        for (int axis = 0; axis < grid.dim; ++axis) {
          const Index n = grid.extent[axis];
          offset(axis) = static_cast<double>((padded_.positionOf(j * stride)[axis] + n) % (2 * n) - n);
        }
        const Eigen::RowVectorXd cycles = offset.lazyProduct(points);
        unitPhasors(points.cols(), cycles.data(), values.col(j).data());
      }
      return values;
    };
    const Matrix kernel = fioinv::adjointTimes(waves(width, 1), waves(padded_.size() / width, width).conjugate());
    fourier_ = makeUnitaryFourier(serialCommunicator(), padded_);
    symbol_.resize(padded_.size(), 1);
    fourier_->apply(Matrix(kernel.reshaped(padded_.size(), 1)), symbol_, Precision::float64);
    symbol_ *= std::sqrt(static_cast<double>(padded_.size())) / static_cast<double>(points.cols());
  }

  Index size() const override { return sizeOf(places_); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    Matrix values = Matrix::Zero(padded_.size(), x.cols());
    Matrix spectrum(values.rows(), values.cols());
    values(places_, Eigen::all) = factors_.asDiagonal() * x;
    fourier_->apply(values, spectrum, precision);
    spectrum.array().colwise() *= symbol_.col(0).array();
    fourier_->applyAdjoint(spectrum, values, precision);
    y = factors_.conjugate().asDiagonal() * values(places_, Eigen::all);
  }

private:
  Grid padded_;
  Eigen::VectorXcd factors_;
  IndexList places_;
  std::unique_ptr<LinearOperator> fourier_;
  Matrix symbol_;
};

// ||I - B^H (S + shift I) B||
inline double trueMismatch(const InverseFromFactors &inverse, const Matrix &normal, double shift = 0) {
  return hermitianNorm(normal.rows(), [&](const Matrix &x) {
    Matrix y = x;
    inverse.applyHalf(y);
    y = fioinv::times(normal, y) + shift * y;
    inverse.applyHalfAdjoint(y);
    return Matrix(x - y);
  });
}

} // namespace fioinv::testing
