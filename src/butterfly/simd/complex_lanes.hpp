// Arithmetic on a pack, as two vector registers of doubles or of floats.
#pragma once

#include "butterfly/simd/packs.hpp"

namespace fioinv::simd {

template <class Real>
struct __attribute__((may_alias)) ComplexLanes {
  Lanes<Real> real;
  Lanes<Real> imag;

  static ComplexLanes *of(Pack *packs) { return reinterpret_cast<ComplexLanes *>(packs); }
  static const ComplexLanes *of(const Pack *packs) { return reinterpret_cast<const ComplexLanes *>(packs); }

  ComplexLanes operator+(const ComplexLanes &other) const { return {real + other.real, imag + other.imag}; }
  ComplexLanes operator-(const ComplexLanes &other) const { return {real - other.real, imag - other.imag}; }
  ComplexLanes operator*(Real factor) const { return {real * factor, imag * factor}; }
  ComplexLanes timesI() const { return {-imag, real}; }
  // Part is a number or a register.
  template <class Part>
  ComplexLanes times(const Part &otherReal, const Part &otherImag) const {
    return {real * otherReal - imag * otherImag, real * otherImag + imag * otherReal};
  }
  template <class Part>
  ComplexLanes timesConjugate(const Part &otherReal, const Part &otherImag) const {
    return {real * otherReal + imag * otherImag, imag * otherReal - real * otherImag};
  }
  ComplexLanes plusProduct(const ComplexLanes &a, const ComplexLanes &b) const {
    return {real + a.real * b.real - a.imag * b.imag, imag + a.real * b.imag + a.imag * b.real};
  }
};

using Packed = ComplexLanes<double>;

} // namespace fioinv::simd
