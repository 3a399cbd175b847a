// A pack as the processor sees it: two vector registers of doubles or of floats.
#pragma once

#include "butterfly/spectral/packs.hpp"

namespace fioinv::spectral {

template <class Real>
struct Register;
template <>
struct Register<double> {
  using Type = double __attribute__((vector_size(sizeof(Pack) / 2)));
};
template <>
struct Register<float> {
  using Type = float __attribute__((vector_size(sizeof(Pack) / 2)));
};

template <class Real>
struct __attribute__((may_alias)) Lanes {
  typename Register<Real>::Type real;
  typename Register<Real>::Type imag;

  static Lanes *of(Pack *packs) { return reinterpret_cast<Lanes *>(packs); }
  static const Lanes *of(const Pack *packs) { return reinterpret_cast<const Lanes *>(packs); }

  Lanes operator+(const Lanes &other) const { return {real + other.real, imag + other.imag}; }
  Lanes operator-(const Lanes &other) const { return {real - other.real, imag - other.imag}; }
  Lanes operator*(Real factor) const { return {real * factor, imag * factor}; }
  Lanes timesI() const { return {-imag, real}; }
  // Part is a number or a register.
  template <class Part>
  Lanes times(const Part &otherReal, const Part &otherImag) const {
    return {real * otherReal - imag * otherImag, real * otherImag + imag * otherReal};
  }
  template <class Part>
  Lanes timesConjugate(const Part &otherReal, const Part &otherImag) const {
    return {real * otherReal + imag * otherImag, imag * otherReal - real * otherImag};
  }
  Lanes plusProduct(const Lanes &a, const Lanes &b) const {
    return {real + a.real * b.real - a.imag * b.imag, imag + a.real * b.imag + a.imag * b.real};
  }
};

} // namespace fioinv::spectral
