// Kernels for the tests of the numerical layers, and their dense matrices.
#pragma once

#include "core/indices.hpp"
#include "core/kernel.hpp"

#include <cmath>
#include <numeric>

namespace fioinv::testing {

// From formulas phase(x, xi) and amplitude(x, xi) of one pair of points.
template <class Value, class Formula>
Kernel::Callback<Value> pointwise(int dim, Formula formula) {
  return [=](Index nx, const double *x, Index nxi, const double *xi, Value *out) {
    for (Index j = 0; j < nxi; ++j)
      for (Index i = 0; i < nx; ++i) out[i + j * nx] = formula(x + i * dim, xi + j * dim);
  };
}

// x . xi + speed(x) |xi|
template <class Speed>
Kernel::Callback<double> wavePhase(int dim, Speed speed) {
  return [=](Index nx, const double *x, Index nxi, const double *xi, double *out) {
    std::vector<double> speeds(nx);
    for (Index i = 0; i < nx; ++i) speeds[i] = speed(x + i * dim);
    for (Index j = 0; j < nxi; ++j, xi += dim) {
      const double length = std::sqrt(std::inner_product(xi, xi + dim, xi, 0.0));
      for (Index i = 0; i < nx; ++i)
        out[i + j * nx] = std::inner_product(xi, xi + dim, x + i * dim, speeds[i] * length);
    }
  };
}

// Smooth and periodic in x. The speed varies by swing, and the phase degenerates at swing = 1 / (2 pi).
inline Kernel::Callback<double> periodicPhase(int dim, double swing) {
  return wavePhase(dim, [=](const double *x) {
    double variation = swing;
    for (int axis = 0; axis < dim; ++axis) variation *= std::sin(2 * M_PI * x[axis]);
    return 0.25 + variation;
  });
}

// Its derivative jumps where x wraps around.
inline Kernel::Callback<double> bumpPhase(int dim) {
  return wavePhase(dim, [=](const double *x) { return 0.6 / dim * x[0] * (1 - x[0]); });
}

// Complex, smooth and periodic, with a modulus that varies by the factor contrast, and so cond(S) ~ contrast^2.
inline Kernel::Callback<Complex> unevenAmplitude(int dim, double contrast, double frequencyScale) {
  return pointwise<Complex>(dim, [=](const double *x, const double *xi) {
    const double wave = std::cos(2 * M_PI * x[dim - 1] + xi[0] / frequencyScale);
    return std::polar(std::pow(contrast, wave / 2), std::sin(2 * M_PI * x[0]));
  });
}

inline Matrix denseMatrix(const Kernel &kernel, const Sampling &sampling) {
  return kernel.entries(sampling.rowPoints(consecutiveIndices(0, sampling.rows())),
                        sampling.columnPoints(consecutiveIndices(0, sampling.cols())));
}

} // namespace fioinv::testing
