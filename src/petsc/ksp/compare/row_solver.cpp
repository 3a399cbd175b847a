#include "petsc/ksp/compare/row_solver.hpp"

#include "petsc/foreign_call.hpp"
#include "petsc/private_petsc.hpp"

#include <cmath>
#include <fioinv.h>

namespace fioinv::compare {
namespace {

constexpr const char *monitoredRowName = "FIOCompareMonitoredRow";

} // namespace

bool isTrustRegionMethod(std::string_view method) {
  return method == KSPSTCG || method == KSPNASH || method == KSPGLTR;
}

RowSolver::RowSolver(const Assignment &assignment, const RowOptions &options, PC pc, Meter &meter)
    : assignment_(assignment), meter_(meter) {
  const System &system = assignment.system;
  std::string method = options.own("ksp_type").value_or(assignment.method);
  if (method == KSPFIOCOMPARE) fail(Cause::badArgument, "A row cannot be a comparison. Give it a Krylov method");
  if (method == KSPCG && system.isBlock) method = KSPBATCHCG;
  check(KSPCreate(commOf(pc), ksp_.out()));
  check(PetscObjectIncrementTabLevel(asObject(ksp()), asObject(assignment.host), 0));
  check(KSPSetPC(ksp_, pc));
  check(KSPSetSkipPCSetFromOptions(ksp_, PETSC_TRUE));
  check(KSPSetType(ksp_, method.c_str()));
  check(KSPSetInitialGuessNonzero(ksp_, toPetscBool(system.hasGuess)));
  copyStoppingRule();

  // Options that all methods have, such as -ksp_view, are the host's business unless they have the row's prefix.
  options.give(asObject(ksp()), options.prefix());
  check(KSPSetFromOptions(ksp_));
  options.give(asObject(ksp()), options.hostPrefix());
  check(readOptionsOfType(ksp_));
  options.give(asObject(ksp()), options.prefix());

  if (assignment.radius) check(KSPCGSetRadius(ksp_, *assignment.radius));
  KSPNormType norm = KSP_NORM_DEFAULT;
  check(KSPGetNormType(ksp_, &norm));
  // LSQR also stops at a small gradient, which it measures through the PC.
  computesResiduals_ = norm != KSP_NORM_UNPRECONDITIONED || system.isLeastSquares() || hasType(ksp(), {KSPLSQR});
  check(KSPMonitorSet(ksp_, monitor, this, nullptr));
  if (computesResiduals_) check(KSPSetConvergenceTest(ksp_, test, this, nullptr));
}

void RowSolver::copyStoppingRule() const {
  PetscReal relative = 0;
  PetscReal absolute = 0;
  PetscReal divergence = 0;
  PetscInt iterations = 0;
  check(KSPGetTolerances(assignment_.host, &relative, &absolute, &divergence, &iterations));
  check(KSPSetTolerances(ksp_, relative, absolute, divergence, iterations));
  if (supportsUnpreconditionedNorm(ksp_)) check(KSPSetNormType(ksp_, KSP_NORM_UNPRECONDITIONED));
  const std::optional<DefaultTest> rule = defaultTestOf(assignment_.host);
  if (!rule || !defaultTestOf(ksp_)) return;
  if (rule->relativeToInitialResidual) check(KSPConvergedDefaultSetUIRNorm(ksp_));
  if (rule->relativeToSmallerOfBoth) check(KSPConvergedDefaultSetUMIRNorm(ksp_));
  check(KSPConvergedDefaultSetConvergedMaxits(ksp_, toPetscBool(rule->convergesAtLastIteration)));
}

double RowSolver::promisedResidual() const {
  const std::optional<DefaultTest> rule = defaultTestOf(ksp_);
  if (!rule || rule->relativeToInitialResidual) return HUGE_VAL;
  PetscReal relative = 0;
  PetscReal absolute = 0;
  check(KSPGetTolerances(ksp_, &relative, &absolute, nullptr, nullptr));
  for (Vec b : assignment_.system.rhs) {
    const double norm = assignment_.system.residualNorm(b, nullptr);
    relative = norm > 0 ? std::max(relative, absolute / norm) : HUGE_VAL;
  }
  return relative;
}

Solution RowSolver::solve() {
  const System &system = assignment_.system;
  Solution solution;
  solution.reason = KSP_CONVERGED_ITERATING;
  Columns b; // copies, because an error would leave the host's locked
  meter_.uncounted([&] {
    b = copyOf(system.rhs);
    solution.x = copyOf(system.guesses);
    solution.promisedResidual = promisedResidual();
  });
  if (system.isBlock && !system.isTransposed && hasMatSolve(ksp_)) {
    solveAsBlock(b, solution.x);
    addOutcomeTo(solution);
    return solution;
  }
  for (std::size_t j = 0; j < b.size(); ++j) {
    const auto solver = system.isTransposed ? KSPSolveTranspose : KSPSolve;
    callForeign(commOf(ksp()), [&] { check(solver(ksp_, b[j], solution.x[j])); });
    addOutcomeTo(solution);
  }
  if (isTrustRegionMethod(typeOf(ksp()))) {
    check(KSPCGGetNormD(ksp_, &solution.stepNorm));
    check(KSPCGGetObjFcn(ksp_, &solution.modelChange));
  }
  return solution;
}

void RowSolver::solveAsBlock(const Columns &b, const Columns &x) {
  Owned<Mat> rhs;
  Owned<Mat> solutions;
  meter_.uncounted([&] {
    rhs = blockOf(b);
    solutions = blockOf(x);
  });
  callForeign(commOf(ksp()), [&] { check(KSPMatSolve(ksp_, rhs, solutions)); });
  for (PetscInt j = 0; j < sizeOf(x); ++j) check(MatGetColumnVector(solutions, x[j], j));
}

void RowSolver::addOutcomeTo(Solution &solution) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  check(KSPGetConvergedReason(ksp_, &reason));
  check(KSPGetIterationNumber(ksp_, &iterations));
  if (solution.reason >= 0) {
    solution.reason = reason;
    check(KSPGetResidualNorm(ksp_, &solution.residualNorm));
  }
  solution.iterations = std::max(solution.iterations, iterations);
  if (history_.size() > solution.history.size()) solution.history = history_;
  history_.clear();
}

// PCFIOINV may start the method again from its iterate, and GMRES reports an iteration twice when it restarts.
void RowSolver::record(PetscInt iteration, double norm) {
  if (iteration == 0) earlierIterations_ = history_.empty() ? 0 : static_cast<PetscInt>(history_.size()) - 1;
  const Step step{norm / (reference_ > 0 ? reference_ : 1), meter_.total().products};
  history_.resize(earlierIterations_ + iteration + 1, step);
  history_.back() = step;
}

PetscErrorCode RowSolver::monitor(KSP ksp, PetscInt iteration, PetscReal norm, void *context) {
  RowSolver &self = *static_cast<RowSolver *>(context);
  return guard(PETSC_COMM_SELF, [&] {
    self.meter_.uncounted([&] {
      Vec b = nullptr; // PCFIOINV may have rescaled it, and of a block it is the slowest column
      check(KSPGetRhs(ksp, &b));
      if (!self.computesResiduals_ && b != nullptr) check(VecNorm(b, NORM_2, &self.reference_));
      self.callHostMonitors(iteration, norm);
    });
    if (!self.computesResiduals_) self.record(iteration, norm);
  });
}

void RowSolver::callHostMonitors(PetscInt iteration, double norm) const {
  KSP host = assignment_.host;
  Vec b = nullptr;
  check(KSPGetRhs(ksp_, &b));
  check(PetscObjectCompose(asObject(host), monitoredRowName, asObject(ksp())));
  Vec hostsRhs = exchangeRhs(host, b);
  const std::optional<Failure> failure = attempt(PETSC_COMM_SELF, [&] { reportIteration(host, iteration, norm); });
  exchangeRhs(host, hostsRhs);
  check(PetscObjectCompose(asObject(host), monitoredRowName, nullptr));
  if (failure) throw FailureError(*failure);
}

PetscErrorCode RowSolver::test(KSP /*ksp*/, PetscInt iteration, PetscReal /*norm*/, KSPConvergedReason *reason,
                               void *context) {
  return guard(PETSC_COMM_SELF, [&] { *reason = static_cast<RowSolver *>(context)->testTrueResidual(iteration); });
}

// A program that ran this row alone would not compute these residuals, so the meter leaves them out.
KSPConvergedReason RowSolver::testTrueResidual(PetscInt iteration) {
  double norm = HUGE_VAL;
  meter_.uncounted([&] {
    Vec b = nullptr;
    Vec x = nullptr;
    check(KSPGetRhs(ksp_, &b));
    check(KSPBuildSolution(ksp_, nullptr, &x));
    if (iteration == 0 || history_.empty()) reference_ = assignment_.system.residualNorm(b, nullptr);
    norm = assignment_.system.residualNorm(b, x);
  });
  if (reference_ == 0) reference_ = norm; // as in PETSc's test, for b = 0
  record(iteration, norm);
  PetscReal relative = 0;
  PetscReal absolute = 0;
  PetscReal divergence = 0;
  check(KSPGetTolerances(ksp_, &relative, &absolute, &divergence, nullptr));
  if (!std::isfinite(norm)) return KSP_DIVERGED_NANORINF;
  if (norm <= relative * reference_) return KSP_CONVERGED_RTOL;
  if (norm <= absolute) return KSP_CONVERGED_ATOL;
  return history_.back().residual > divergence * std::max(1.0, history_.front().residual) ? KSP_DIVERGED_DTOL
                                                                                          : KSP_CONVERGED_ITERATING;
}

PetscErrorCode KSPBuildSolution_FIOCompare(KSP host, Vec room, Vec *solution) {
  PetscObject row = nullptr;
  PetscCall(PetscObjectQuery(asObject(host), monitoredRowName, &row));
  if (row != nullptr) return KSPBuildSolution(reinterpret_cast<KSP>(row), room, solution);
  Vec own = nullptr;
  PetscCall(KSPGetSolution(host, &own));
  if (solution != nullptr) *solution = room != nullptr ? room : own;
  return room != nullptr ? VecCopy(own, room) : PETSC_SUCCESS;
}

} // namespace fioinv::compare
