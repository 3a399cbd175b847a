// Hessians of the kind that a host program offers by their products alone. docs/results.md lists them.
#pragma once

#include "formats/array.hpp"

#include <functional>

namespace apps {

using Image = std::vector<double>; // first axis fastest

struct Hessian {
  Shape grid;
  std::function<Image(const Image &)> times; // real, symmetric, and with the shift positive definite
  double shift = 0;
  Image rhs; // from a simulated measurement
};

Hessian blurHessian(const Shape &grid);
Hessian fanBeamHessian(std::int64_t n, int views);
// Their grids run along the surface first, and then down.
Hessian kirchhoffHessian(std::int64_t depth, std::int64_t width, int shots);
Hessian waveformHessian(std::int64_t depth, std::int64_t width, int shots, int frequencies);

} // namespace apps
