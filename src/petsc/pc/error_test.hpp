// A small residual leaves a large error where S is ill-conditioned. A factored G turns the residual r into an estimate
// of that error, G r, so a solve can go on until the error is within -pc_fioinv_error_tol of the solution.
#pragma once

#include "petsc/private_petsc.hpp"

#include <cmath>

namespace fioinv {

// While it lives, the KSP's own convergence test is followed by a test of that error, unless errorToleranceOf() is 0.
class ErrorTest {
public:
  ErrorTest(PC pc, KSP ksp);
  ErrorTest(const ErrorTest &) = delete;
  ErrorTest &operator=(const ErrorTest &) = delete;
  ~ErrorTest();

private:
  static PetscErrorCode converged(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                                  void *context);
  bool accepts(PetscInt iteration, double norm);

  PC pc_;
  KSP ksp_;
  ConvergenceTest own_ = nullptr;
  double lastError_ = HUGE_VAL;
  double nextNorm_ = HUGE_VAL; // the residual norm at which the error is estimated again
};

} // namespace fioinv
