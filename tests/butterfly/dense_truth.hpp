// Measures an operator against the dense matrix of its kernel.
#pragma once

#include "butterfly/butterfly.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "support/kernels.hpp"

namespace fioinv::testing {

inline Grid gridOf(const IndexList &extent) {
  Grid grid{static_cast<int>(extent.size())};
  std::copy(extent.begin(), extent.end(), grid.extent.begin());
  return grid;
}

inline Sampling onGrids(const IndexList &nx, const IndexList &nxi) { return {gridOf(nxi), gridOf(nx), {}}; }

inline Sampling atRandomPoints(Index count, const IndexList &nxi, std::uint64_t key = 1) {
  Sampling sampling{gridOf(nxi), {}, Points(sizeOf(nxi), count)};
  for (Index i = 0; i < sampling.scattered.size(); ++i) sampling.scattered(i) = randomUniform(key, i);
  return sampling;
}

// Complex, smooth, periodic and not separable, with a modulus that varies by about the factor contrast. Quicker to
// evaluate than unevenAmplitude().
inline Kernel::Callback<Complex> rippledAmplitude(int dim, double contrast, double frequencyScale) {
  return [=](Index nx, const double *x, Index nxi, const double *xi, Complex *out) {
    std::vector<Complex> turns(nx);
    for (Index i = 0; i < nx; ++i) turns[i] = std::polar(1.0, 2 * M_PI * x[i * dim + dim - 1]);
    for (Index j = 0; j < nxi; ++j) {
      const double slope = std::tanh(xi[j * dim] / frequencyScale);
      for (Index i = 0; i < nx; ++i)
        out[i + j * nx] = {2 + (contrast - 1) * (1 + slope * turns[i].real()), turns[i].imag()};
    }
  };
}

inline Matrix productOf(const LinearOperator &a, Op op, const Matrix &x, Precision precision = Precision::float64) {
  Matrix y = Matrix::Constant(op == Op::plain ? a.rows() : a.cols(), x.cols(), NAN);
  if (op == Op::plain)
    a.apply(x, y, precision);
  else
    a.applyAdjoint(x, y, precision);
  return y;
}

// The 2-norm by power iteration, for multiply(op, x).
inline double spectralNorm(Index cols, const std::function<Matrix(Op, const Matrix &)> &multiply) {
  Matrix x = randomMatrix(cols, 1, 99);
  double norm = x.norm();
  for (int step = 0; step < 12 && norm > 0; ++step) {
    x = multiply(step % 2 == 0 ? Op::plain : Op::adjoint, x / norm);
    norm = x.norm();
  }
  return norm;
}

// ||K - butterfly|| / ||K|| in the 2-norm.
inline double errorAgainstDense(const LinearOperator &butterfly, const Kernel &kernel, const Sampling &sampling) {
  const Matrix dense = denseMatrix(kernel, sampling);
  const auto exact = [&](Op op, const Matrix &x) { return op == Op::plain ? times(dense, x) : adjointTimes(dense, x); };
  const auto error = [&](Op op, const Matrix &x) { return Matrix(exact(op, x) - productOf(butterfly, op, x)); };
  return spectralNorm(dense.cols(), error) / spectralNorm(dense.cols(), exact);
}

} // namespace fioinv::testing
