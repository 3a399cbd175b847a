// Moves of numbers between the lanes of vector registers, for any width.
#pragma once

#include "butterfly/simd/complex_lanes.hpp"

#include <utility>

namespace fioinv::simd {

// Lane i of the result is lane pick(i) of a and b side by side.
template <class Pick, std::size_t... i>
[[gnu::always_inline]] inline DoubleLanes pickLanes(DoubleLanes a, DoubleLanes b, std::index_sequence<i...> /*lanes*/) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Pick::at(i)...);
#else
  using Picks = long long __attribute__((vector_size(registerBytes)));
  return __builtin_shuffle(a, b, Picks{Pick::at(i)...});
#endif
}

template <int parity>
struct Alternate {
  static constexpr int at(int i) { return 2 * i + parity; }
};

template <int half>
struct Interleave {
  static constexpr int at(int i) { return static_cast<int>(half * lanes / 2 + i / 2 + i % 2 * lanes); }
};

template <class Pick>
[[gnu::always_inline]] inline DoubleLanes pick(DoubleLanes a, DoubleLanes b) {
  return pickLanes<Pick>(a, b, std::make_index_sequence<lanes>());
}

// The first count numbers, and zeros in the other lanes.
[[gnu::always_inline]] inline Packed loadComplex(const Complex *from, Index count) {
  const auto split = [](const Complex *values) {
    const DoubleLanes low = loadLanes(reinterpret_cast<const double *>(values));
    const DoubleLanes high = loadLanes(reinterpret_cast<const double *>(values) + lanes);
    return Packed{pick<Alternate<0>>(low, high), pick<Alternate<1>>(low, high)};
  };
  if (count >= lanes) return split(from);
  std::array<Complex, lanes> padded{};
  for (Index i = 0; i < count; ++i) padded[i] = from[i];
  return split(padded.data());
}

[[gnu::always_inline]] inline void storeComplex(const Packed &value, Complex *to, Index count) {
  const auto join = [&](Complex *values) {
    storeLanes(reinterpret_cast<double *>(values), pick<Interleave<0>>(value.real, value.imag));
    storeLanes(reinterpret_cast<double *>(values) + lanes, pick<Interleave<1>>(value.real, value.imag));
  };
  if (count >= lanes) return join(to);
  std::array<Complex, lanes> padded;
  join(padded.data());
  for (Index i = 0; i < count; ++i) to[i] = padded[i];
}

// Lane j of to[i] becomes lane i of from[j], for as many packs as there are lanes.
[[gnu::always_inline]] inline void transposePacks(const Packed *from, Packed *to) {
#pragma GCC unroll 2
  for (const auto part : {&Packed::real, &Packed::imag}) {
    std::array<DoubleLanes, lanes> rows;
#pragma GCC unroll 8
    for (Index i = 0; i < lanes; ++i) rows[i] = from[i].*part;
#pragma GCC unroll 3
    for (Index width = 1; width < lanes; width *= 2) {
      const std::array<DoubleLanes, lanes> before = rows;
#pragma GCC unroll 4
      for (Index i = 0; i < lanes / 2; ++i) {
        rows[i] = pick<Alternate<0>>(before[2 * i], before[2 * i + 1]);
        rows[i + lanes / 2] = pick<Alternate<1>>(before[2 * i], before[2 * i + 1]);
      }
    }
#pragma GCC unroll 8
    for (Index i = 0; i < lanes; ++i) to[i].*part = rows[i];
  }
}

// sums[i] is the sum over the lanes of registers[i].
template <std::size_t count>
[[gnu::always_inline]] inline void sumLanes(std::array<DoubleLanes, count> registers, double *sums) {
#pragma GCC unroll 3
  for (std::size_t left = count / 2; left >= count / lanes; left /= 2)
#pragma GCC unroll 4
    for (std::size_t i = 0; i < left; ++i)
      registers[i] = pick<Alternate<0>>(registers[2 * i], registers[2 * i + 1]) +
                     pick<Alternate<1>>(registers[2 * i], registers[2 * i + 1]);
  for (std::size_t i = 0; i < count / lanes; ++i) storeLanes(sums + i * lanes, registers[i]);
}

} // namespace fioinv::simd
