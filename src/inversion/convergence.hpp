// A forecast of the steps that a Krylov method still needs, from its residuals so far.
#pragma once

#include "core/types.hpp"

namespace fioinv {

class ConvergenceHistory {
public:
  void add(double residualNorm); // one for each step
  Index steps() const { return sizeOf(logarithms_); }

  double reduction() const; // of the residual so far

  // Until the residual has fallen by this factor, at its recent rate. CG slows down and speeds up, so the forecast is
  // held to a few times the steps so far.
  double stepsToCome(double wanted) const;
  // For plain CG: whether a rough preconditioner would now do better.
  bool isSlowWithoutPreconditioner() const;

private:
  double rateOfLast(Index count) const; // the fall of the logarithm in a step

  std::vector<double> logarithms_; // of the least residual up to each step
};

} // namespace fioinv
