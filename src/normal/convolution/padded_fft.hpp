// The FFT of a line that is padded with zeros to twice its length, in all SIMD lanes at once.
//
// It evaluates the line's polynomial at the roots of z^2h = 1. Each pass splits the remainders modulo z^m - c into
// remainders of lower degree. The first split, by z^h - 1 and z^h + 1, would only copy the line, so the padding is
// never touched. Unlike simd::PackFft, it leaves the spectrum in digit-reversed order, which a convolution does not
// depend on. That lets the last pass, the product with the symbol and the first pass back run together in registers.
#pragma once

#include "normal/convolution/line_transform.hpp"

namespace fioinv::convolution {

// The first pass leaves runs of equal length, which the later passes transform independently. This is a range of such
// runs.
struct Runs {
  Index first;
  Index end;
  Index length;
};

// Value j of run k is at data[j * stride + k * pitch].
struct SpacedLine {
  Packed *data;
  Index stride;
  Index pitch;
};

class PaddedFft final : public LineTransform {
public:
  // The length h must have no prime factor above 7.
  explicit PaddedFft(Index length);
  static Index passesFor(Index length);

  Index length() const { return length_; }
  Index spectrumLength() const override { return 2 * length_; }
  Index workSize() const override { return 2 * radix() * pitch_ + lanes; }
  double flops() const override;
  void clearFrom(Index position, Packed *work) const override;

  void forward(Packed *work, Packed *spectrum) const override;
  void backward(const Packed *spectrum, Packed *work) const override;
  // The two in turn, with a product by 2 h real numbers between them, on the line in the work space or on another.
  void convolve(const DoubleLanes *symbol, Packed *work) const;
  void convolve(Packed *line, Index stride, const DoubleLanes *symbol, Packed *work) const;
  // The transform of 2 h values without padding, in place, and in the same order as that of forward().
  void forwardWhole(Packed *values) const;

private:
  // It splits each block of radix times span values into radix blocks.
  struct Pass {
    int radix = 1;
    Index span = 1;
    Eigen::VectorXcd twiddles; // radix - 1 for each block
    Index twiddlesPerRun = 0;

    const double *twiddlesOf(Index run) const {
      return reinterpret_cast<const double *>(twiddles.data() + run * twiddlesPerRun);
    }
  };

  int radix() const { return passes_.front().radix; }
  Index span() const { return passes_.front().span; }
  // Those of the first pass on the odd frequencies.
  const double *oddTwiddles() const { return passes_.front().twiddlesOf(0) + 2 * (radix() - 1); }
  SpacedLine lineIn(Packed *work) const { return {work, 1, pitch_}; }
  template <bool adjoint>
  void runPass(const Pass &pass, Runs runs, Packed *work) const;
  void split(SpacedLine line, Packed *work) const;
  void join(Packed *work, SpacedLine line) const;
  void filter(const DoubleLanes *symbol, Packed *work) const;
  template <class Body>
  void forEachChunk(const Body &body) const;

  Index length_;
  std::vector<Pass> passes_; // at least two
  Index pitch_;              // between runs in the work space
  Index runsPerChunk_;
};

} // namespace fioinv::convolution
