// Transforms of 1 to 8 packs that stay in registers: x[j] becomes the sum over k of exp(2 pi i j k / radix) x[k].
#pragma once

#include "butterfly/simd/complex_lanes.hpp"

#include <cmath>

namespace fioinv::simd {

// The cosine and sine of 2 pi k / radix, for radix 3, 5 or 7.
constexpr std::array<double, 2> oddRoot(int radix, int k) {
  constexpr std::array<std::array<double, 2>, 6> roots{{{-0.5, 0.86602540378443864676},
                                                        {0.30901699437494742410, 0.95105651629515357212},
                                                        {-0.80901699437494742410, 0.58778525229247312917},
                                                        {0.62348980185873353053, 0.78183148246802980871},
                                                        {-0.22252093395631440429, 0.97492791218182360702},
                                                        {-0.90096886790241912624, 0.43388373911755812048}}};
  const int half = radix / 2;
  const bool mirrored = k > half;
  const auto &root = roots[half * (half - 1) / 2 + (mirrored ? radix - k : k) - 1];
  return {root[0], mirrored ? -root[1] : root[1]};
}

template <class Real, std::size_t radix>
[[gnu::always_inline]] inline void oddDft(std::array<ComplexLanes<Real>, radix> &x) {
  constexpr int half = radix / 2;
  std::array<ComplexLanes<Real>, half + 1> sums;
  std::array<ComplexLanes<Real>, half + 1> differences;
  sums[0] = x[0];
#pragma GCC unroll 3
  for (int k = 1; k <= half; ++k) {
    sums[k] = x[k] + x[radix - k];
    differences[k] = x[k] - x[radix - k];
    x[0] = x[0] + sums[k];
  }
#pragma GCC unroll 3
  for (int j = 1; j <= half; ++j) {
    ComplexLanes<Real> even = sums[0] + sums[1] * static_cast<Real>(oddRoot(radix, j)[0]);
    ComplexLanes<Real> odd = differences[1] * static_cast<Real>(oddRoot(radix, j)[1]);
#pragma GCC unroll 2
    for (int k = 2; k <= half; ++k) {
      const auto root = oddRoot(radix, j * k % static_cast<int>(radix));
      even = even + sums[k] * static_cast<Real>(root[0]);
      odd = odd + differences[k] * static_cast<Real>(root[1]);
    }
    x[j] = even + odd.timesI();
    x[radix - j] = even - odd.timesI();
  }
}

template <class Real, std::size_t radix>
[[gnu::always_inline]] inline void shortDft(std::array<ComplexLanes<Real>, radix> &x) {
  using Value = ComplexLanes<Real>;
  if constexpr (radix == 2) {
    x = {x[0] + x[1], x[0] - x[1]};
  } else if constexpr (radix == 4) {
    const std::array<Value, 4> y{x[0] + x[2], x[0] - x[2], x[1] + x[3], (x[1] - x[3]).timesI()};
    x = {y[0] + y[2], y[1] + y[3], y[0] - y[2], y[1] - y[3]};
  } else if constexpr (radix == 6) { // 2 and 3 are coprime, so no twiddles lie between them
    std::array<Value, 3> even{x[0] + x[3], x[2] + x[5], x[4] + x[1]};
    std::array<Value, 3> odd{x[0] - x[3], x[2] - x[5], x[4] - x[1]};
    oddDft(even);
    oddDft(odd);
    x = {even[0], odd[1], even[2], odd[0], even[1], odd[2]};
  } else if constexpr (radix == 8) {
    std::array<Value, 4> even{x[0], x[2], x[4], x[6]};
    std::array<Value, 4> odd{x[1], x[3], x[5], x[7]};
    shortDft(even);
    shortDft(odd);
    odd[1] = (odd[1].timesI() + odd[1]) * static_cast<Real>(M_SQRT1_2);
    odd[2] = odd[2].timesI();
    odd[3] = (odd[3].timesI() - odd[3]) * static_cast<Real>(M_SQRT1_2);
    x = {even[0] + odd[0], even[1] + odd[1], even[2] + odd[2], even[3] + odd[3],
         even[0] - odd[0], even[1] - odd[1], even[2] - odd[2], even[3] - odd[3]};
  } else if constexpr (radix > 1) {
    oddDft(x);
  }
}

// Swapping the real and imaginary parts before and after a transform conjugates its matrix.
template <bool swapped, class Real>
[[gnu::always_inline]] inline ComplexLanes<Real> oriented(const ComplexLanes<Real> &value) {
  return {swapped ? value.imag : value.real, swapped ? value.real : value.imag};
}

// The twiddles are those of x[1], x[2], ..., with the real and imaginary parts alternating.
template <class Real, std::size_t radix>
[[gnu::always_inline]] inline void applyTwiddles(const Real *twiddles, std::array<ComplexLanes<Real>, radix> &x) {
#pragma GCC unroll 8
  for (std::size_t k = 1; k < radix; ++k) x[k] = x[k].times(twiddles[2 * k - 2], twiddles[2 * k - 1]);
}

} // namespace fioinv::simd
