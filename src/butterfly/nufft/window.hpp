// The Kaiser-Bessel window, which carries values between a point and the nodes of a grid around it.
//
// With width w on a grid that is upsampled by sigma, the relative aliasing error is about
// w exp(-pi w sqrt(1 - 1 / sigma)) at the highest frequency, and a third of that on average.
#pragma once

#include "butterfly/nufft/slab_grid.hpp"

#include <cmath>
#include <optional>

namespace fioinv::nufft {

struct WindowShape {
  int width = 0;
  double upsampling = 0;

  // The narrowest that meets the tolerance in this dimension, if one does without magnifying rounding too much.
  // The limit on that magnification holds for the given number of transforms in a row.
  static std::optional<WindowShape> narrowest(double upsampling, double tolerance, int dim, int transforms);
};

class Window {
public:
  Window(const WindowShape &shape, double tolerance);

  int width() const { return width_; }
  // At a frequency in cycles per node, or at one in each lane. It must lie in the main lobe.
  template <class Value>
  Value transform(Value frequency) const {
    const Value angle = M_PI * width_ * frequency;
    const Value square = (beta_ - angle) * (beta_ + angle);
    Value sum{};
    for (const double coefficient : transformSeries_) sum = sum * square + coefficient;
    return sum;
  }

  struct Stencil {
    double first;    // the lowest node that the point reaches
    double fraction; // the argument of the polynomials, in [-1, 1]
  };
  Stencil stencilAt(double position) const {
    const double first = std::ceil(position - 0.5 * width_);
    return {first, 2 * (first - position) + (width_ - 1)};
  }

  // Lane i gives the weight of node first + shift + i as a polynomial, highest power first, or 0 outside the stencil.
  // The shift lies between -lanes and the width, both excluded. Those of the next shift follow.
  const DoubleLanes *polynomials(Index shift) const { return &coefficients_[(shift + lanes - 1) * polynomialLength_]; }
  Index polynomialLength() const { return polynomialLength_; }

private:
  int width_;
  double beta_;
  std::vector<double> transformSeries_; // highest power first
  Index polynomialLength_ = 0;
  std::vector<DoubleLanes> coefficients_;
};

} // namespace fioinv::nufft
