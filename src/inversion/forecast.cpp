#include "inversion/forecast.hpp"

#include "hif/tuning.hpp"
#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

int axesOf(const Grid &grid) {
  return std::max(1, static_cast<int>(std::count_if(grid.extent.begin(), grid.extent.end(),
                                                    [](Index extent) { return extent > 1; })));
}

bool hasPlainShift(const Normal &normal) { return !normal.gram().columnScales && !normal.penalty().hasRegularizer(); }

Index lengthOf(const Grid &grid) { return *std::max_element(grid.extent.begin(), grid.extent.end()); }

// Whether a Toeplitz S is long and thin, and projection must visit every entry. A line with only a shift is not such a
// case, since its distant blocks come from moments.
bool isStrip(const Normal &normal) {
  const Index length = lengthOf(normal.grid());
  const Index width = normal.grid().size() / length;
  return width == 1 ? !hasPlainShift(normal) : width <= std::min(tuning::widestStrip, length / 4);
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

Route likelyRoute(const Normal &normal, const InversionSettings &settings) {
  if (settings.lacksAxes) return Route::dense; // boxes on a line then hold no neighbours, and S hardly compresses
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
  tuning::FactorRates rates = tuning::ratesOfDense(size);
  if (route == Route::band || route == Route::peeling) rates = tuning::ratesOfHMatrix(size, axes, loose);
  if (route == Route::peeling) rates.products = std::min(size, tuning::peelingProductsOnLine * axes * axes);
  if (route == Route::toeplitz || route == Route::probing)
    rates = tuning::ratesOfProjection(size, axes, loose, route == Route::probing,
                                      route == Route::probing || normal.gram().columnScales != nullptr);
  if (route == Route::toeplitz && isStrip(normal))
    rates = tuning::ratesOfStrip(size, size / static_cast<double>(lengthOf(normal.grid())), loose);
  return {rates.products, tuning::slowerMatrixProducts * rates.work * size, rates.application * size, rates.iterations,
          tuning::peakBytesPerApplication * rates.application * size};
}

} // namespace fioinv
