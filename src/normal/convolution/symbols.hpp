// The symbol of the Toeplitz matrix with the entries t(d) = sum over i of w_i exp(-2 pi i p_i . d), for real w.
//
// An adjoint nonuniform FFT gives t. Since t(-d) = conj t(d), it is needed only where d is not negative along the first
// axis, and the symbol is twice the real part of the spectrum of that half.
#pragma once

#include "butterfly/butterfly.hpp"
#include "normal/convolution/slabs.hpp"

namespace fioinv::convolution {

// The slabs of this rank in turn, in the order in which Slabs::convolve() meets the frequencies.
class Symbol {
public:
  explicit Symbol(Index registers) { buffer_.atLeast(divideUp(registers, 2)); }
  DoubleLanes *data() const { return reinterpret_cast<DoubleLanes *>(buffer_.data()); }

private:
  simd::PackBuffer buffer_;
};

// All but the static members is collective.
class SymbolMaker {
public:
  SymbolMaker(const Communicator &comm, const Embedding &embedding, const Points &points, double accuracy);
  static double costPerSymbol(const Embedding &embedding, double rows, double accuracy);
  static double workBytes(const Embedding &embedding, double rows, double accuracy);

  Symbol make(const RealVector &weights);

private:
  Embedding embedding_;
  Grid offsets_;
  Index firstOffset_; // of this rank
  std::unique_ptr<Butterfly> transform_;
  Lines lines_;
  Slabs slabs_;
  Matrix entries_;
  simd::PackBuffer spectra_;
  simd::PackBuffer sections_;
  simd::Workers workers_;
};

} // namespace fioinv::convolution
