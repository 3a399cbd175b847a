#include "inversion/factor/progress.hpp"

#include "core/flops.hpp"
#include "core/parallel.hpp"
#include "core/setting.hpp"
#include "inversion/tuning.hpp"

namespace fioinv {
namespace {

// Rounded to two digits.
long long roughly(double value) {
  const double unit = std::pow(10.0, std::max(0.0, std::floor(std::log10(std::max(value, 1.0))) - 1));
  return std::llround(std::min(std::round(value / unit) * unit, 1e18));
}

} // namespace

void Progress::timeProducts() {
  productSeconds_ = seconds() / static_cast<double>(std::max<Index>(1, context_.report.products));
}

void Progress::expect(const Forecast &forecast, bool isNew) {
  forecast_ = forecast;
  forecast_.products = static_cast<double>(context_.report.products) + (isNew ? forecast.products : 0);
  if (isNew) {
    const double cores = context_.comm.size() * threadCount();
    const double expected = forecast.products * productSeconds_ + forecast.work * tuning::secondsPerCost / cores;
    context_.tell("expecting about ", roughly(forecast_.products), " products with S");
    warnIfDear(expected);
  }
  firstFlops_ = flopsSoFar();
  nextReport_ = seconds() + tuning::secondsBetweenReports;
  if (context_.observer.progress) heartbeat_.emplace([this] { report(); });
}

void Progress::warnIfDear(double forecastSeconds) const {
  const double lift = context_.lift / context_.norm();
  const double condition = (1 + lift) / std::max(context_.spectrum.floor + lift, 1e-12);
  const double iterations = tuning::plainIterationsFor(condition);
  const double solves = forecastSeconds / (iterations * std::max(productSeconds_, 1e-9));
  if (!context_.observer.warn || forecastSeconds < tuning::longSetupSeconds || solves < tuning::manyPlainSolves) return;
  context_.observer.warn(concatenate("factoring S will take about ", roughly(forecastSeconds), " s and ",
                                     roughly(forecast_.products), " products, as long as some ", roughly(solves),
                                     " solves without a preconditioner. Give the number of right-hand sides with ",
                                     Setting::solves, ", and the cheapest method is chosen"));
}

// Beyond 70% of the forecast, the share that is shown approaches 100% ever more slowly, since the work may exceed the
// forecast.
void Progress::report() {
  if (seconds() < nextReport_) return;
  nextReport_ = seconds() + tuning::secondsBetweenReports;
  const auto products = static_cast<double>(context_.report.products);
  const double flops = (flopsSoFar() - firstFlops_) * context_.comm.size();
  const double productWork = productSeconds_ * context_.comm.size() * threadCount() / tuning::secondsPerCost;
  const double ratio =
      (products * productWork + flops * tuning::costPerFlop) / (forecast_.products * productWork + forecast_.work);
  const double share = ratio < 0.7 ? ratio : 1 - 0.09 / (ratio - 0.4);
  context_.tell(static_cast<int>(100 * share), "% of the expected work after ", std::lround(seconds()), " s, with ",
                context_.report.products, " of about ", roughly(std::max(forecast_.products, products)), " products");
}

} // namespace fioinv
