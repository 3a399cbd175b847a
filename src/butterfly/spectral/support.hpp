// The support of a function of x is the box of wavenumbers outside which its Fourier coefficients are negligible. Its
// width along an axis is the bandwidth.
#pragma once

#include "butterfly/simd/mode_range.hpp"
#include "butterfly/simd/packs.hpp"
#include "core/grid.hpp"

namespace fioinv::spectral {

using simd::lanes;
using simd::ModeRange;
using simd::Pack;
using simd::PackBuffer;
using simd::Strided;
using simd::Workers;

using Support = std::array<ModeRange, maxDim>;

inline std::ptrdiff_t modesIn(const Support &support) {
  return support[0].size() * support[1].size() * support[2].size();
}

} // namespace fioinv::spectral
