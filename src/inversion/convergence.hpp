// A forecast of the steps that a Krylov method still needs, from its residuals so far.
#pragma once

#include "core/types.hpp"

namespace fioinv {

class ConvergenceHistory {
public:
  void add(double residualNorm); // one for each step
  Index steps() const { return sizeOf(logarithms_); }

  // Until the residual has fallen by this factor, at the rate of the second half of the steps. CG slows down and speeds
  // up, so the forecast is held to a few times the steps so far.
  double stepsToCome(double reduction) const;

private:
  std::vector<double> logarithms_; // of the least residual up to each step
};

} // namespace fioinv
