// The inner loops of PaddedFft, one for each kind of pass and each radix. Twiddles precede the short transforms, and
// are the same throughout a block.
#pragma once

#include "butterfly/simd/short_dft.hpp"
#include "normal/convolution/padded_fft.hpp"
#include "normal/convolution/tuning.hpp"

namespace fioinv::convolution {

constexpr int largestRadix = 8;

// The values that one short transform combines.
template <int radix>
using RadixValues = std::array<Packed, radix>;

// The compiler would otherwise load a value again for each use, and loads limit the speed here as much as arithmetic
// does.
[[gnu::always_inline]] inline Packed inRegisters(Packed value) {
#ifdef __AVX512F__
  asm("" : "+v"(value.real), "+v"(value.imag));
#endif
  return value;
}

// The adjoint swaps the real and imaginary parts on the way in and out, which conjugates what lies between.
template <int radix, bool adjoint>
[[gnu::always_inline]] inline RadixValues<radix> loadSpaced(const Packed *from, Index stride) {
  RadixValues<radix> x;
#pragma GCC unroll 8
  for (int k = 0; k < radix; ++k) x[k] = inRegisters(simd::oriented<adjoint>(from[k * stride]));
  return x;
}

template <int radix, bool adjoint>
[[gnu::always_inline]] inline void storeSpaced(const RadixValues<radix> &x, Packed *to, Index stride) {
#pragma GCC unroll 8
  for (int k = 0; k < radix; ++k) to[k * stride] = simd::oriented<adjoint>(x[k]);
}

template <int radix, bool adjoint>
[[gnu::always_inline]] inline void twiddledDft(const double *twiddles, RadixValues<radix> &x) {
  if (!adjoint) simd::applyTwiddles(twiddles, x);
  simd::shortDft(x);
  if (adjoint) simd::applyTwiddles(twiddles, x);
}

template <int radix, bool adjoint>
void innerPass(Runs runs, Index span, const double *twiddles, Packed *work, Index pitch) {
  Packed *values = work + runs.first * pitch;
  for (Index run = runs.first; run < runs.end; ++run, values += pitch - runs.length)
    for (const Packed *end = values + runs.length; values < end;
         values += (radix - 1) * span, twiddles += 2 * (radix - 1))
      for (const Packed *stop = values + span; values < stop; ++values) {
        RadixValues<radix> x = loadSpaced<radix, adjoint>(values, span);
        twiddledDft<radix, adjoint>(twiddles, x);
        storeSpaced<radix, adjoint>(x, values, span);
      }
}

// Its span is 1, and it moves the runs between the work space and a spectrum without gaps.
template <int radix, bool adjoint>
void lastPass(Runs runs, const double *twiddles, const Packed *from, Index fromPitch, Packed *to, Index toPitch) {
  for (Index run = runs.first; run < runs.end; ++run)
    for (Index j = 0; j < runs.length; j += radix, twiddles += 2 * (radix - 1)) {
      RadixValues<radix> x = loadSpaced<radix, adjoint>(from + run * fromPitch + j, 1);
      twiddledDft<radix, adjoint>(twiddles, x);
      storeSpaced<radix, adjoint>(x, to + run * toPitch + j, 1);
    }
}

// The first pass on both halves. That of the even frequencies has no twiddles.
template <int radix>
void splitPass(Index span, const double *twiddles, SpacedLine line, Packed *work, Index pitch) {
  for (Index j = 0; j < span; ++j) {
    RadixValues<radix> x = loadSpaced<radix, false>(line.data + j * line.stride, line.pitch);
    twiddledDft<radix, false>(twiddles, x);
    storeSpaced<radix, false>(x, work + radix * pitch + j, pitch);
    x = loadSpaced<radix, false>(line.data + j * line.stride, line.pitch);
    simd::shortDft(x);
    storeSpaced<radix, false>(x, work + j, pitch);
  }
}

template <int radix>
void joinPass(Index span, const double *twiddles, const Packed *work, Index pitch, SpacedLine line) {
  for (Index j = 0; j < span; ++j) {
    RadixValues<radix> odd = loadSpaced<radix, true>(work + radix * pitch + j, pitch);
    twiddledDft<radix, true>(twiddles, odd);
    RadixValues<radix> x = loadSpaced<radix, true>(work + j, pitch);
    simd::shortDft(x);
#pragma GCC unroll 8
    for (int k = 0; k < radix; ++k) x[k] = x[k] + odd[k];
    storeSpaced<radix, true>(x, line.data + j * line.stride, line.pitch);
  }
}

// The last pass, the product and the adjoint pass, without leaving the registers.
template <int radix>
void symbolPass(Runs runs, const double *twiddles, const DoubleLanes *symbol, Packed *work, Index pitch) {
  for (Index run = runs.first; run < runs.end; ++run)
    for (Index j = 0; j < runs.length; j += radix, twiddles += 2 * (radix - 1), symbol += radix) {
      RadixValues<radix> x = loadSpaced<radix, false>(work + run * pitch + j, 1);
      twiddledDft<radix, false>(twiddles, x);
#pragma GCC unroll 8
      for (int k = 0; k < radix; ++k) {
        __builtin_prefetch(symbol + k + tuning::symbolLookahead, 0, 2);
        x[k] = {x[k].imag * symbol[k], x[k].real * symbol[k]};
      }
      twiddledDft<radix, true>(twiddles, x);
      storeSpaced<radix, true>(x, work + run * pitch + j, 1);
    }
}

} // namespace fioinv::convolution
