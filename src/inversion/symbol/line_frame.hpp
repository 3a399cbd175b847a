// A tight Gabor frame on a line, in all SIMD lanes at once: patches that overlap by half, each under a sine window and
// then Fourier transformed. A patch that covers the whole line needs neither window nor overlap.
#pragma once

#include "butterfly/simd/pack_fft.hpp"
#include "normal/convolution/line_transform.hpp"

namespace fioinv::symbol {

using convolution::lanes;
using convolution::Packed;

// How a line is cut. The first and the last patch hang over its ends, where it is taken to be zero.
struct Patches {
  // A patch of 1 leaves the line as it is. Any other is a power of two from 8 on, or covers the line.
  Patches(Index lineLength, Index patch);

  Index length; // of each, which is also the number of its frequencies
  Index count;

  Index coefficients() const { return length * count; }
  Index overlap() const { return count > 1 ? length / 2 : 0; }
  double window(Index position) const; // the squares of those that meet at a point sum to 1
  double roundTripCost() const;        // of a line in all lanes; see Proposal::cost
};

// For patches of up to 64 points, or the whole line. Coefficients lie patch after patch, each from the frequency 0
// upward. The FFTs are not normalized.
class LineFrame final : public convolution::LineTransform {
public:
  explicit LineFrame(const Patches &patches);

  const Patches &patches() const { return patches_; }
  Index spectrumLength() const override { return patches_.coefficients(); }
  Index workSize() const override { return span_ + 2 * patches_.length; }
  double flops() const override;
  void clearFrom(Index position, Packed *work) const override;

  void forward(Packed *work, Packed *spectrum) const override;
  void backward(const Packed *spectrum, Packed *work) const override;
  // The two in turn, with a product by gain times the multiplier between them. That has a number for each lane of each
  // coefficient.
  void filter(const float *multiplier, double gain, Packed *work) const;

private:
  template <class Body>
  void withKernel(Packed *work, const Body &body) const;

  Patches patches_;
  Index span_; // of the line with its overhangs
  std::vector<double> window_;
  std::vector<Complex> twiddles_;
  simd::PackFft fft_;
};

} // namespace fioinv::symbol
