// The figures of the factorizations are fitted to the rows of docs/results, at about 2,000 units to a microsecond of
// the two threads there.
#include "inversion/forecast.hpp"

#include "hif/tuning.hpp"
#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// Work and application are for each unknown.
struct Rates {
  double products, work, application, iterations;
};

int axesOf(const Grid &grid) {
  return std::max(1, static_cast<int>(std::count_if(grid.extent.begin(), grid.extent.end(),
                                                    [](Index extent) { return extent > 1; })));
}

Rates ratesOfDense(double size) { return {size, 0.02 * size * size, 0.6 * size, 2}; }

Rates ratesOfHMatrix(double size, int axes, bool loose) {
  if (axes == 1) return loose ? Rates{80, 5e3, 150, 6} : Rates{100, 7e3, 200, 3};
  if (axes == 2) return loose ? Rates{50, 1.2e5, 550, 7} : Rates{50, 4e5, 1600, 3};
  const double side = std::cbrt(size) / 32;
  return loose ? Rates{50, 4e5, 750, 9} : Rates{50, 4e6 * side * side, 1.6e4 * side, 3};
}

// Projection leaves a dense root, whose share of the unknowns shrinks only slowly with their number.
Rates ratesOfProjection(double size, int axes, bool loose, bool probes, bool isComplex) {
  if (axes == 1) return {120, 100 * std::pow(std::log2(size), 2), 200, loose ? 6.0 : 2.0};
  const Rates dense = ratesOfDense(size);
  const double growth = std::pow(size / (axes == 2 ? 16384 : 4096), 0.75) * (loose ? 1 : 1.7) * (isComplex ? 2 : 1);
  const double products = (probes ? 45 : 4) * (loose ? 1 : 2) * std::pow(size, 1 - 1.0 / axes);
  if (products > 0.4 * size) return dense;
  return {products, std::min(dense.work, 1.5e5 * growth * growth), std::min(dense.application, 900 * growth),
          loose ? 10.0 : 3.0};
}

// Skeletons do not grow along a strip, but each of its entries is visited.
Rates ratesOfStrip(double size, double width, bool loose) {
  return {300, 2500 * width + size, 100 + 10 * width, loose ? 8.0 : 3.0};
}

bool hasPlainShift(const Normal &normal) { return !normal.gram().columnScales && !normal.penalty().hasRegularizer(); }

Index lengthOf(const Grid &grid) { return *std::max_element(grid.extent.begin(), grid.extent.end()); }

// Whether the blocks of its Toeplitz matrix come from entries, as on a strip that is a leaf or two wide.
bool isStrip(const Normal &normal) {
  constexpr Index widest = 40;
  const Index length = lengthOf(normal.grid());
  const Index width = normal.grid().size() / length;
  return width == 1 ? !hasPlainShift(normal) : width <= std::min(widest, length / 4);
}

} // namespace

double productCost(const Normal &normal) {
  const auto size = static_cast<double>(normal.size());
  const double gram = normal.gram().cost > 0 ? normal.gram().cost : tuning::opaqueCostPerUnknown * size;
  return gram + (normal.penalty().hasRegularizer() ? tuning::regularizerCostPerUnknown * size : 0);
}

double iterationCost(const Normal &normal, double application) {
  return productCost(normal) + application + tuning::krylovCostPerUnknown * static_cast<double>(normal.size());
}

Route likelyRoute(const Normal &normal) {
  const std::optional<NormalStructure> &known = normal.gram().known;
  if (known && known->smoothKernel != nullptr) return Route::band;
  if (known && known->fourierTerms == 1 && known->channels == 1) // a regularizer is taken for a stencil
    return isStrip(normal) && lengthOf(normal.grid()) > tuning::longestStrip ? Route::peeling : Route::toeplitz;
  return axesOf(normal.grid()) == 1 ? Route::peeling : Route::probing;
}

Forecast forecastOfFactors(const Normal &normal, Route route, double tolerance) {
  const auto size = static_cast<double>(normal.size());
  const int axes = axesOf(normal.grid());
  const bool loose = tolerance > std::sqrt(tuning::usualTolerance * tuning::loosestHMatrixTolerance);
  Rates rates = ratesOfDense(size);
  if (route == Route::band || route == Route::peeling) rates = ratesOfHMatrix(size, axes, loose);
  if (route == Route::peeling) rates.products = std::min(size, 300.0 * axes * axes);
  if (route == Route::toeplitz || route == Route::probing)
    rates = ratesOfProjection(size, axes, loose, route == Route::probing,
                              route == Route::probing || normal.gram().columnScales != nullptr);
  if (route == Route::toeplitz && isStrip(normal))
    rates = ratesOfStrip(size, size / static_cast<double>(lengthOf(normal.grid())), loose);
  // An application is bound by the reading of the factors, and setup holds about twice as much.
  return {rates.products, tuning::slowerMatrixProducts * rates.work * size, rates.application * size, rates.iterations,
          9 * rates.application * size};
}

} // namespace fioinv
