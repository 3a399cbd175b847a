#include "butterfly/nufft/window.hpp"

#include "butterfly/nufft/tuning.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace fioinv::nufft {
namespace {

constexpr int chebyshevNodes = 24;
using Series = std::array<long double, chebyshevNodes>;

// I0(2 sqrt(x)) at each x. The series has no cancellation.
template <std::size_t count>
std::array<long double, count> besselSeries(const std::array<long double, count> &x) {
  const long double largest = *std::max_element(x.begin(), x.end());
  std::vector<long double> coefficients{1};
  for (long double k = 1, term = 1, sum = 1; term > 1e-20L * sum; ++k) {
    coefficients.push_back(coefficients.back() / (k * k));
    sum += term *= largest / (k * k);
  }
  std::array<long double, count> sums{};
  for (std::size_t i = 0; i < count; ++i)
    sums[i] = std::accumulate(coefficients.rbegin(), coefficients.rend(), 0.0L,
                              [&](long double sum, long double coefficient) { return sum * x[i] + coefficient; });
  return sums;
}

// The factor times sinh(r) / r, in powers of r^2 from the highest, for r up to the limit. Unlike sinh, it vectorizes.
std::vector<double> sinhSeries(long double factor, double limit) {
  std::vector<double> coefficients;
  for (double k = 2, term = 1, sum = 0; term > 1e-17 * sum; k += 2) {
    coefficients.insert(coefficients.begin(), static_cast<double>(factor));
    sum += term;
    factor /= k * (k + 1);
    term *= limit * limit / (k * (k + 1));
  }
  return coefficients;
}

// The transform of the window at 0 over that at the highest frequency.
double magnificationOf(const WindowShape &shape) {
  return std::exp(M_PI * shape.width * (1 - 0.5 / shape.upsampling - std::sqrt(1 - 1 / shape.upsampling)));
}

// Fitted to the sum over the aliases, for upsampling from 1.25 to 3.
double aliasingOf(const WindowShape &shape) {
  const double gap = std::sqrt(1 - 1 / shape.upsampling);
  return (2 + shape.width) * (0.1 + 1.12 * gap) * std::exp(-M_PI * shape.width * gap);
}

const Series &chebyshevPoints() {
  static const Series points = [] {
    Series cosines;
    for (int node = 0; node < chebyshevNodes; ++node)
      cosines[node] = std::cos(std::acos(-1.0L) * (node + 0.5L) / chebyshevNodes);
    return cosines;
  }();
  return points;
}

// From the values at chebyshevPoints().
Series chebyshevSeries(const Series &values) {
  Series series{};
  for (int node = 0; node < chebyshevNodes; ++node) {
    const long double t = chebyshevPoints()[node];
    const long double value = 2 * values[node] / chebyshevNodes;
    long double previous = t;
    long double current = 1;
    for (long double &coefficient : series) {
      coefficient += value * current;
      previous = std::exchange(current, 2 * t * current - previous);
    }
  }
  series[0] /= 2;
  return series;
}

// The coefficients of 1, t, t^2, ... in the first terms of the series.
Series powersOf(const Series &series, Index terms) {
  Series powers{};
  Series previous{0, 1};
  Series current{1};
  for (Index degree = 0; degree < terms; ++degree) {
    Series next{};
    for (int k = 0; k < chebyshevNodes; ++k) {
      powers[k] += series[degree] * current[k];
      next[k] = (k > 0 ? 2 * current[k - 1] : 0) - previous[k];
    }
    previous = std::exchange(current, next);
  }
  return powers;
}

} // namespace

std::optional<WindowShape> WindowShape::narrowest(double upsampling, double tolerance, int dim, int transforms) {
  const bool lastResort = upsampling >= tuning::upsamplings.back();
  WindowShape shape{tuning::narrowestWindow, upsampling};
  const auto accurate = [&] { return dim * aliasingOf(shape) <= tuning::aliasingShare * tolerance; };
  while (!accurate() && shape.width < tuning::widestWindow) ++shape.width;
  const double allowed = std::min(tuning::mostMagnification, tuning::magnifiedRoundingShare * tolerance / DBL_EPSILON);
  if (lastResort || (accurate() && std::pow(magnificationOf(shape), dim * transforms) <= allowed)) return shape;
  return std::nullopt;
}

// Beta puts the end of the transform's main lobe just short of the nearest alias.
Window::Window(const WindowShape &shape, double tolerance)
    : width_(shape.width), beta_(M_PI * std::sqrt(std::pow(width_ * (1 - 0.5 / shape.upsampling), 2) - 0.8)) {
  const long double peak = besselSeries(std::array{0.25L * beta_ * beta_})[0];
  transformSeries_ = sinhSeries(width_ / peak, beta_);
  // The error of the polynomials is spread over all frequencies, so the division by the transform magnifies it.
  const double negligible =
      std::max(tuning::polynomialShare * tolerance / magnificationOf(shape), tuning::leastPolynomialTerm);
  std::vector<Series> pieces;
  for (int node = 0; 2 * node < width_; ++node) {
    Series arguments = chebyshevPoints();
    for (long double &t : arguments) {
      const long double z = (2 * node + t + 1) / width_ - 1;
      t = 0.25L * beta_ * beta_ * (1 - z * z);
    }
    pieces.push_back(chebyshevSeries(besselSeries(arguments)));
    for (long double &coefficient : pieces.back()) coefficient /= peak;
    for (Index degree = polynomialLength_; degree < chebyshevNodes; ++degree)
      if (std::abs(pieces.back()[degree]) > negligible) polynomialLength_ = degree + 1;
  }
  for (Series &piece : pieces) piece = powersOf(piece, polynomialLength_);
  for (int node = width_ / 2 - 1; node >= 0; --node) { // the window is even
    Series mirrored = pieces[node];
    for (Index power = 1; power < polynomialLength_; power += 2) mirrored[power] = -mirrored[power];
    pieces.push_back(mirrored);
  }
  for (Index shift = 1 - lanes; shift < width_; ++shift)
    for (Index power = polynomialLength_ - 1; power >= 0; --power) {
      DoubleLanes coefficient{};
      for (Index lane = std::max<Index>(0, -shift); lane < std::min(lanes, width_ - shift); ++lane)
        coefficient[lane] = static_cast<double>(pieces[shift + lane][power]);
      coefficients_.push_back(coefficient);
    }
}

} // namespace fioinv::nufft
