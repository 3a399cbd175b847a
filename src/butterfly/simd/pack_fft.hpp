// The FFT between a range of Fourier coefficients and the values on a grid, in all SIMD lanes at once. It is a
// mixed-radix FFT of cost O(n log n) that pads or truncates the spectrum in its first pass, which FFTW does not offer.
#pragma once

#include "butterfly/simd/mode_range.hpp"
#include "butterfly/simd/packs.hpp"

#include <cstdint>
#include <tuple>

namespace fioinv::simd {

// The radices of the passes for a length without a prime factor above 7, largest first.
std::vector<int> radicesOf(Index length);

class PackFft {
public:
  // The length must hold the range, and have no prime factor above 7.
  PackFft(const ModeRange &range, Index length);

  Index length() const { return static_cast<Index>(order_.size()); }
  double flops() const; // of one lane

  // values[j] = sum over the range of exp(2 pi i j k / length) coefficients[k - first]
  template <class Real>
  void synthesize(Strided coefficients, Pack *values) const;
  // The adjoint. It destroys the values.
  template <class Real>
  void analyze(Pack *values, Strided coefficients) const;

private:
  // A pass combines radix transforms of length span into one.
  struct Pass {
    int radix = 1;
    Index span = 1;
    Index firstTwiddle = 0;
  };

  template <class Real, bool adjoint>
  void runPass(std::size_t index, Index first, Index count, Strided coefficients, Pack *values) const;
  template <class Real, bool adjoint>
  void runBlock(std::size_t lastPass, Index first, Strided coefficients, Pack *values) const;

  std::vector<Pass> passes_;
  std::vector<std::int32_t> order_; // the coefficient that each position starts from; -1 outside the range
  std::tuple<std::vector<double>, std::vector<float>> twiddles_;
};

} // namespace fioinv::simd
