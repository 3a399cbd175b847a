#include "petsc/pc/error_test.hpp"

#include "petsc/pc/pc_fioinv.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {

double errorToleranceOf(PC pc) {
  if (!hasType(pc, {PCFIOINV})) return 0;
  const PcState &state = stateOf(pc);
  const bool estimates = state.use == Use::definite && state.solveAction == Action::inverse &&
                         !state.newton.freeInverse && state.cache.inverse().isFactored();
  return estimates ? state.settings.errorTolerance : 0;
}

ErrorTest::ErrorTest(PC pc, KSP ksp) : pc_(pc), ksp_(ksp) {
  if (stateOf(pc).settings.errorTolerance == 0) return;
  own_ = exchangeConvergenceTest(ksp, converged);
  stateOf(pc).errorTest = this;
}

ErrorTest::~ErrorTest() {
  if (own_ == nullptr) return;
  exchangeConvergenceTest(ksp_, own_);
  stateOf(pc_).errorTest = nullptr;
}

PetscErrorCode ErrorTest::converged(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                                    void *context) {
  PC pc = nullptr;
  PetscCall(KSPGetPC(ksp, &pc));
  ErrorTest &test = *stateOf(pc).errorTest;
  PetscCall(test.own_(ksp, iteration, norm, reason, context));
  if (*reason != KSP_CONVERGED_RTOL) return PETSC_SUCCESS;
  return guard(commOf(ksp), [&] {
    if (!test.accepts(iteration, norm)) *reason = KSP_CONVERGED_ITERATING;
  });
}

// The residual costs a product, so it is formed only when the KSP's norm has fallen as far as the error must.
bool ErrorTest::accepts(PetscInt iteration, double norm) {
  const double tolerance = errorToleranceOf(pc_);
  PetscInt mostIterations = 0;
  check(KSPGetTolerances(ksp_, nullptr, nullptr, nullptr, &mostIterations));
  if (tolerance == 0 || norm == 0 || iteration >= mostIterations) return true;
  if (norm > nextNorm_) return false;

  Owned<Vec> residual;
  Vec solution = nullptr;
  check(KSPBuildResidual(ksp_, nullptr, nullptr, residual.out()));
  check(KSPBuildSolution(ksp_, nullptr, &solution));
  const PcState &state = stateOf(pc_);
  const double error = normOfScalars(state.comm, state.cache.applyInverse(ScalarReader(residual.get()).scalars())) /
                       normOfScalars(state.comm, ScalarReader(solution).scalars());
  // An error that has stopped falling has reached the level of rounding.
  if (!(error > tolerance) || error > tuning::stagnantErrorRatio * std::exchange(lastError_, error)) return true;
  nextNorm_ = norm * std::min(tuning::residualRatioBetweenErrorTests, tolerance / error);
  return false;
}

} // namespace fioinv
