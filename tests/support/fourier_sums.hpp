// Seeded Fourier sums, the same on any number of ranks, and their dense matrices.
#pragma once

#include "core/fourier_sum.hpp"
#include "core/random.hpp"

#include <cmath>

namespace fioinv::testing {

// Points anywhere within a few periods, and terms that have nothing in common.
inline FourierSum randomSum(const Grid &grid, Index rows, Index terms, std::uint64_t key) {
  return {grid, randomMatrix(grid.dim, rows, key, true).real(), randomMatrix(rows, terms, key + 1),
          randomMatrix(grid.size(), terms, key + 2)};
}

// With a row for each of the sum's own.
inline Matrix denseSum(const FourierSum &sum) {
  Matrix dense = sum.u.lazyProduct(sum.v.transpose());
  for (Index j = 0; j < dense.cols(); ++j)
    for (Index i = 0; i < dense.rows(); ++i) {
      long double cycles = 0;
      for (int axis = 0; axis < sum.grid.dim; ++axis)
        cycles += static_cast<long double>(sum.points(axis, i)) *
                  static_cast<long double>(sum.grid.positionOf(j)[axis] + sum.grid.lowestFrequency(axis));
      dense(i, j) *= std::polar(1.0, 2 * M_PI * static_cast<double>(cycles - std::rint(cycles)));
    }
  return dense;
}

// The sum over channels of diag(conj map) K^H diag(weights) K diag(map) x.
inline Matrix denseNormalProduct(const Matrix &k, const Matrix &maps, const RealMatrix &weights, const Matrix &x) {
  Matrix y = Matrix::Zero(x.rows(), x.cols());
  for (Index c = 0; c < maps.cols(); ++c) {
    const Matrix scaled = maps.col(c).asDiagonal() * x;
    const Matrix data = weights.col(c % weights.cols()).cast<Complex>().asDiagonal() * Matrix(k.lazyProduct(scaled));
    y += maps.col(c).conjugate().asDiagonal() * Matrix(k.adjoint().lazyProduct(data));
  }
  return y;
}

} // namespace fioinv::testing
