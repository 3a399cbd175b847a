// The middle stage of a convolution: the FFTs along the other axes, the product with the symbol, and the way back, one
// slab at a time while it is in the cache. The SIMD lanes hold neighbouring frequencies of the first axis.
#pragma once

#include "normal/convolution/embedding.hpp"
#include "normal/convolution/lines.hpp"
#include "normal/convolution/padded_fft.hpp"

namespace fioinv::convolution {

class Slabs {
public:
  explicit Slabs(const Embedding &embedding);

  Index scratchSize() const;
  double flops() const; // of one slab, there and back
  void convolve(Squares squares, const DoubleLanes *symbol, Packed *scratch) const;

  // From the entries of a Toeplitz matrix at the offsets -n ... n - 1 along each of these axes, to the real part of
  // their spectrum, times the scale.
  Index symbolScratchSize() const;
  void findSymbol(Squares squares, double scale, DoubleLanes *symbol, Packed *scratch) const;

private:
  Index rowLength_; // along the second axis
  Index planes_;
  PaddedFft second_;
  std::optional<PaddedFft> third_;
  Index pitch_;    // between the spectra of rows
  Index workSize_; // of either FFT
};

} // namespace fioinv::convolution
