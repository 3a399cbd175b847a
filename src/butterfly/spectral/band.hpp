// Where a function of x has its Fourier coefficients.
#pragma once

#include "core/grid.hpp"

#include <algorithm>

namespace fioinv::spectral {

// The wavenumbers first, ..., end - 1 along one axis.
struct Window {
  std::ptrdiff_t first = 0;
  std::ptrdiff_t end = 1;

  std::ptrdiff_t size() const { return end - first; }
  Window joined(const Window &other) const { return {std::min(first, other.first), std::max(end, other.end)}; }
  bool operator==(const Window &other) const { return first == other.first && end == other.end; }
};

using Band = std::array<Window, maxDim>;

inline std::ptrdiff_t modesIn(const Band &band) { return band[0].size() * band[1].size() * band[2].size(); }

} // namespace fioinv::spectral
