// PETSc's methods square the entries of their vectors, and take a norm below 1e-50 for zero. For an operator of a very
// large or small scale they would overflow, or stop at once and call x = 0 converged.
#pragma once

#include "petsc/boundary.hpp"

namespace fioinv {

// For the length of one solve of such a system, it turns off the default absolute tolerance. Where squares could
// overflow or underflow, it also multiplies the system by a power of two. At ordinary scales it does nothing.
// Collective.
class Rescaling {
public:
  // The right-hand side is that of a system with K if isForward, and otherwise of one with S.
  Rescaling(KSP ksp, double normOfS, bool isForward);
  Rescaling(const Rescaling &) = delete;
  Rescaling &operator=(const Rescaling &) = delete;
  ~Rescaling();

  // Brings the solution and the residual norm back to the caller's units.
  void finish() const;

private:
  KSP ksp_;
  Vec rhs_ = nullptr;
  Vec solution_ = nullptr;
  std::optional<double> absoluteTolerance_; // the caller's, to be restored
  double factor_ = 1;
  Owned<Vec> scaledRhs_;
};

} // namespace fioinv
