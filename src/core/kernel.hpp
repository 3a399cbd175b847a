// The kernel a(x, xi) exp(2 pi i Phi(x, xi)) of the paper's equation (1.1), with the amplitude a and the phase Phi.
#pragma once

#include "core/sampling.hpp"

#include <functional>

namespace fioinv {

class Kernel {
public:
  // Fills out[i + j * nx] for the points x + i * dim and xi + j * dim. Called from several threads at once; may throw.
  template <class Value>
  using Callback = std::function<void(Index nx, const double *x, Index nxi, const double *xi, Value *out)>;

  // An empty amplitude means 1.
  Kernel(Callback<double> phase, Callback<Complex> amplitude);

  // With the phase x . xi, for integer xi.
  static Kernel fourier(int dim, Callback<Complex> amplitude = {});

  bool hasAmplitude() const { return static_cast<bool>(amplitude_); }
  // Whether it is known to be exp(2 pi i x . xi), so that nothing needs to be fitted to it.
  bool isFourier() const { return isFourier_; }

  // The relative error that the callbacks are known to leave in an entry, beyond the rounding of a double.
  double noise() const { return noise_; }
  Kernel withNoise(double noise) const {
    Kernel noisy = *this;
    noisy.noise_ = noise;
    return noisy;
  }

  // These fill a contiguous x.cols() by xi.cols() block, and name the point at which a value is not finite.
  void phase(const Points &x, const Points &xi, double *out) const;
  void amplitude(const Points &x, const Points &xi, Complex *out) const;

  // The same as new matrices.
  RealMatrix phases(const Points &x, const Points &xi) const;
  Matrix amplitudes(const Points &x, const Points &xi) const;
  Matrix entries(const Points &x, const Points &xi) const;

private:
  Callback<double> phase_;
  Callback<Complex> amplitude_;
  bool isFourier_ = false;
  double noise_ = 0;
};

// The position of the first value that is not finite, or -1.
Index findNotFinite(const double *values, Index count);
inline Index findNotFinite(const Complex *values, Index count) {
  const Index part = findNotFinite(reinterpret_cast<const double *>(values), 2 * count);
  return part < 0 ? part : part / 2;
}

} // namespace fioinv
