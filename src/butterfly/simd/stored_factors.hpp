// The entries of a factor, a pack at a time, stored in single or double precision.
#pragma once

#include "butterfly/simd/complex_lanes.hpp"

namespace fioinv::simd {

class StoredFactors {
public:
  StoredFactors() = default;
  StoredFactors(Index count, bool single) : single_(single) { buffer_.atLeast(single ? divideUp(count, 2) : count); }

  static Index bytesEach(bool single) { return static_cast<Index>(sizeof(Pack)) / (single ? 2 : 1); }
  bool isSingle() const { return single_; }
  // The real parts of all lanes, then their imaginary parts.
  const void *at(Index position) const {
    return reinterpret_cast<char *>(buffer_.data()) + position * bytesEach(single_);
  }

  [[gnu::always_inline]] Packed get(Index position) const {
    if (!single_) return Packed::of(buffer_.data())[position];
    const HalfLanes *parts = singles() + 2 * position;
    return {__builtin_convertvector(parts[0], DoubleLanes), __builtin_convertvector(parts[1], DoubleLanes)};
  }

  void set(Index position, const Packed &values) {
    if (!single_) {
      Packed::of(buffer_.data())[position] = values;
      return;
    }
    singles()[2 * position] = __builtin_convertvector(values.real, HalfLanes);
    singles()[2 * position + 1] = __builtin_convertvector(values.imag, HalfLanes);
  }

private:
  // As many floats as a register has doubles.
  using HalfLanes = float __attribute__((vector_size(registerBytes / 2), may_alias));
  HalfLanes *singles() const { return reinterpret_cast<HalfLanes *>(buffer_.data()); }

  PackBuffer buffer_;
  bool single_ = false;
};

} // namespace fioinv::simd
