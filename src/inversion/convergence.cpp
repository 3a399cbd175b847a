#include "inversion/convergence.hpp"

#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

void ConvergenceHistory::add(double residualNorm) {
  const double logarithm = std::isnormal(residualNorm) ? std::log(std::abs(residualNorm)) : 0;
  logarithms_.push_back(logarithms_.empty() ? logarithm : std::min(logarithm, logarithms_.back()));
}

double ConvergenceHistory::reduction() const {
  return steps() > 0 ? std::exp(logarithms_.back() - logarithms_.front()) : 1;
}

double ConvergenceHistory::rateOfLast(Index count) const {
  return (logarithms_[steps() - 1 - count] - logarithms_.back()) / static_cast<double>(count);
}

double ConvergenceHistory::stepsToCome(double wanted) const {
  if (steps() < 2) return 0;
  const double left = std::log(reduction() / std::max(wanted, 1e-16));
  const double most = tuning::mostStepsToComeOverDone * static_cast<double>(steps());
  const double rate = rateOfLast(steps() / 2);
  return rate > 0 ? std::clamp(left / rate, 0.0, most) : most;
}

// A quick early fall of the residual shows a gap in the spectrum. CG may then stall for some steps before it resolves
// the cluster below the gap, so from there on its mean rate counts, and not its recent one.
bool ConvergenceHistory::isSlowWithoutPreconditioner() const {
  if (steps() <= tuning::leastPlainSteps) return false;
  return reduction() > tuning::harmlessReduction ? rateOfLast(steps() / 2) < tuning::leastPlainRate
                                                 : rateOfLast(steps() - 1) < tuning::leastMeanPlainRate;
}

} // namespace fioinv
