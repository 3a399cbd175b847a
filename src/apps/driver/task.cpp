#include "driver/task.hpp"

namespace apps {
namespace {

struct BatchProgress {
  std::string label;
  double lastShown = MPI_Wtime();
};

PetscErrorCode showIteration(KSP, PetscInt iteration, PetscReal, void *context) {
  constexpr double quietSeconds = 5;
  auto &progress = *static_cast<BatchProgress *>(context);
  if (MPI_Wtime() - progress.lastShown < quietSeconds) return PetscErrorCode{};
  progress.lastShown = MPI_Wtime();
  return PetscPrintf(PETSC_COMM_WORLD, "%s: at iteration %" PetscInt_FMT "\n", progress.label.c_str(), iteration);
}

// Replaces PETSc's error for a solve that did not converge, which gives no advice, by the driver's own.
Solve solveBatch(const Task &task, const Solver &solver, const std::vector<Vec> &b, const std::vector<Vec> &x) {
  Solve batch;
  try {
    batch = solver.solve(b, x);
  } catch (const Failure &failure) {
    if (std::string(failure.what()).find("has not converged") == std::string::npos) throw;
    check(KSPGetConvergedReason(solver.ksp(), &batch.reason));
    failSolve(solver, batch.reason);
  }
  if (task.iterations > 0 && batch.reason == KSP_DIVERGED_ITS) batch.reason = KSP_CONVERGED_ITS;
  return batch;
}

} // namespace

void simulateData(Task &task) {
  if (task.truth.empty()) {
    const OwnedVec noise = inputVector(task.problem.matrix);
    fillGaussian(noise, task.problem.unknowns, 1);
    task.truth.resize(task.data.size(), noise);
  }
  for (std::size_t i = 0; i < task.data.size(); ++i) check(MatMult(task.problem.matrix, task.truth[i], task.data[i]));
}

void failSolve(const Solver &solver, KSPConvergedReason reason) {
  if (reason != KSP_DIVERGED_ITS)
    fail("the solve failed with ", KSPConvergedReasons[reason], ", so there is no solution to write");
  PetscInt most = 0;
  check(KSPGetTolerances(solver.ksp(), nullptr, nullptr, nullptr, &most));
  const bool mayStopEarly = !solver.isCounted() && !hasFlag("-choose_lambda");
  fail("the solve has not converged in ", most, " iterations (DIVERGED_ITS), so no solution is written. ",
       !mayStopEarly ? "Raise -ksp_max_it or -ksp_rtol"
                     : "To stop there and write it, give -iterations " + std::to_string(most) +
                           (hasFlag("-ksp_max_it") ? " in place of -ksp_max_it" : ""));
}

void readOptionsOfNormal(const Task &task) {
  check(PetscOptionsClearValue(nullptr, "-mat_type")); // it was for the Mats from files, and would replace S
  check(MatSetFromOptions(task.normal));
  check(MatFIONormalSetRealUnknowns(task.normal, task.problem.unknowns.isRealValued ? PETSC_TRUE : PETSC_FALSE));
}

std::vector<OwnedVec> newSolutions(const Task &task) {
  std::vector<OwnedVec> solutions(task.data.size());
  for (OwnedVec &solution : solutions) solution = inputVector(task.problem.matrix);
  return solutions;
}

Solve solveStack(const Task &task, const Solver &solver, const std::vector<OwnedVec> &x, bool showProgress) {
  static BatchProgress progress; // the KSP keeps its address
  if (showProgress) check(KSPMonitorSet(solver.ksp(), showIteration, &progress, nullptr));
  const std::size_t count = task.data.size();
  Solve total;
  for (std::size_t first = 0; first < count && total.reason >= 0; first += task.batch) {
    const std::size_t end = std::min(first + task.batch, count);
    progress = {"Right-hand sides " + std::to_string(first + 1) + " to " + std::to_string(end) + " of " +
                std::to_string(count)};
    const Solve batch = solveBatch(task, solver, std::vector<Vec>(task.data.begin() + first, task.data.begin() + end),
                                   std::vector<Vec>(x.begin() + first, x.begin() + end));
    total = {std::max(total.iterations, batch.iterations),
             batch.reason,
             total.seconds + batch.seconds,
             total.products + batch.products,
             total.setupSeconds + batch.setupSeconds,
             batch.failure};
    if (showProgress)
      printLine(progress.label + ": " + std::to_string(batch.iterations) +
                formatNumber(" iterations, %.3g s", batch.seconds) +
                (end < count ? formatNumber("; about %.0f s to go", total.seconds / end * (count - end)) : ""));
  }
  return total;
}

} // namespace apps
