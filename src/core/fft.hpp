// FFTW's transforms of one length. Nothing else in the library calls FFTW.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>

struct fftw_plan_s;

namespace fioinv {

// Unnormalized, with exp(-2 pi i j k / length) forward. Plans do not depend on timings, so results repeat.
class Fft {
public:
  explicit Fft(std::ptrdiff_t length);

  std::ptrdiff_t length() const { return length_; }
  // The arrays must be distinct and aligned as operator new aligns them. Any number of threads may call these at once.
  void forward(const std::complex<double> *in, std::complex<double> *out) const { run(forward_, in, out); }
  void backward(const std::complex<double> *in, std::complex<double> *out) const { run(backward_, in, out); }

private:
  using Plan = std::shared_ptr<fftw_plan_s>;
  static void run(const Plan &plan, const std::complex<double> *in, std::complex<double> *out);

  std::ptrdiff_t length_;
  Plan forward_;
  Plan backward_;
};

// The least length from this one upward that has no prime factor above 7.
std::ptrdiff_t nextSmoothLength(std::ptrdiff_t length);

// These two choose the length of the rows into which a long line is folded, as in a four-step FFT. For a line of fixed
// length, it is the largest divisor up to a limit of at least 1. For one that may be padded, it is the first multiple
// of the unit from the least size on whose other factor has no prime above 7.
std::ptrdiff_t largestDivisor(std::ptrdiff_t length, std::ptrdiff_t limit);
std::ptrdiff_t nextSmoothMultiple(double least, std::ptrdiff_t unit = 1);

} // namespace fioinv
