#include "inversion/convergence.hpp"

#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

void ConvergenceHistory::add(double residualNorm) {
  const double logarithm = std::isnormal(residualNorm) ? std::log(std::abs(residualNorm)) : 0;
  logarithms_.push_back(logarithms_.empty() ? logarithm : std::min(logarithm, logarithms_.back()));
}

double ConvergenceHistory::stepsToCome(double reduction) const {
  if (steps() < 2) return 0;
  const Index half = steps() / 2;
  const double rate = (logarithms_[steps() - 1 - half] - logarithms_.back()) / static_cast<double>(half);
  const double left = logarithms_.back() - logarithms_.front() - std::log(std::max(reduction, 1e-16));
  const double most = tuning::mostStepsToComeOverDone * static_cast<double>(steps());
  return rate > 0 ? std::clamp(left / rate, 0.0, most) : most;
}

} // namespace fioinv
