// One solve of a KSPFIOCOMPARE: it runs the rows, reports them, and gives the host the outcome of one.
#include "petsc/ksp/compare/comparison.hpp"
#include "petsc/ksp/compare/report.hpp"
#include "petsc/pc/state.hpp"

#include <cmath>

namespace fioinv::compare {
namespace {

std::string methodFor(const Comparison &comparison, const System &system) {
  if (comparison.method == "auto" && system.equations != system.unknowns) return KSPLSQR;
  if (!comparison.wantedMethod().empty()) return comparison.wantedMethod();
  return system.isHermitian() ? KSPCG : KSPGMRES;
}

Model modelOf(PC pc) {
  if (!hasType(pc, {PCFIOINV})) return {pc, std::nullopt};
  PcSettings settings = stateOf(pc).settings;
  settings.saveFile = settings.loadFile = ""; // only their setters schedule a save or a load
  return {pc, settings};
}

double breakEvenOf(const Outcome &row, const Outcome &baseline, double rightHandSides) {
  const double savedEach = ((baseline.total - baseline.setup) - (row.total - row.setup)).seconds / rightHandSides;
  if (!(savedEach > 0)) return HUGE_VAL;
  return std::max(1.0, std::ceil((row.setup - baseline.setup).seconds / savedEach));
}

// Whether the host should get the later solution. Callers such as TAO use a solve that ran out of iterations, so if no
// row converges, they get the one with the least residual.
bool replaces(const Outcome &later, const Row *chosen) {
  if (later.converged()) return true;
  if (!later.failure.empty()) return false;
  return chosen == nullptr || (!chosen->outcome.converged() && later.residual <= chosen->outcome.residual);
}

// Returns the solution for the host, which has no vectors if every row has failed.
Solution runRows(KSP ksp, const System &system) {
  Comparison &comparison = comparisonOf(ksp);
  MPI_Comm comm = commOf(ksp);
  comparison.hostPc.bringInStandIn();
  comparison.hostPc.release();
  if (!comparison.csvFile.empty()) startCsv(comm, comparison.csvFile);
  system.buildProducts();
  const Assignment assignment{ksp, system, methodFor(comparison, system), comparison.radius};
  const Model model = modelOf(comparison.hostPc.pc());
  ++comparison.solves;
  if (comparison.prints) printTableHead(assignment, comparison.solves);

  const Row *baseline = nullptr;
  const Row *chosen = nullptr;
  Solution solution;
  for (Row &row : comparison.rows) {
    row.run(assignment, model);
    Outcome &outcome = row.outcome;
    if (outcome.converged() && baseline != nullptr)
      outcome.breakEven = breakEvenOf(outcome, baseline->outcome, static_cast<double>(system.rhs.size()));
    if (outcome.converged() && baseline == nullptr) baseline = &row;
    if (replaces(outcome, chosen)) {
      chosen = &row;
      solution = outcome.solution;
    }
    outcome.solution.x.clear();
    if (comparison.prints) printTableRow(comm, row);
  }
  if (comparison.prints) printTableFoot(comm, comparison.rows, chosen, comparison.solves);
  if (!comparison.csvFile.empty()) addToCsv(comm, comparison.csvFile, comparison.rows);

  if (chosen == nullptr) {
    solution.x = copyOf(system.guesses);
    for (Vec x : solution.x) check(flagVector(x));
  }
  comparison.stepNorm = solution.stepNorm;
  comparison.modelChange = solution.modelChange;
  setProgress(ksp, solution.iterations, solution.residualNorm);
  setConvergedReason(ksp, solution.reason);
  PC standIn = nullptr; // which -ksp_converged_reason asks for the cause
  check(KSPGetPC(ksp, &standIn));
  check(PCSetFailedReason(standIn, chosen == nullptr ? PC_SETUP_ERROR : PC_NOERROR));
  return solution;
}

void solveBlock(KSP ksp, Mat B, Mat X) {
  // PETSc calls this once for each batch of columns, and reports the reason of the last alone.
  KSPConvergedReason earlier = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp, &earlier));
  const System system(ksp, B, X);
  if (system.rhs.empty()) return setConvergedReason(ksp, KSP_CONVERGED_ATOL);
  const Solution solution = runRows(ksp, system);
  copyToBlock(solution.x, X);
  if (earlier < 0 && earlier != KSP_DIVERGED_PC_FAILED) setConvergedReason(ksp, earlier);

  PetscBool isError = PETSC_FALSE;
  check(KSPGetErrorIfNotConverged(ksp, &isError));
  if (isError == PETSC_TRUE && solution.reason < 0)
    fail(Cause::inaccurate, "KSPMatSolve() has not converged, reason ", KSPConvergedReasons[solution.reason]);
}

} // namespace

PetscErrorCode KSPSolve_FIOCompare(KSP ksp) {
  PC pc = nullptr;
  PetscCall(KSPGetPC(ksp, &pc));
  const PetscErrorCode code = guard(commOf(ksp), [&] {
    const System system(ksp);
    const Solution solution = runRows(ksp, system);
    check(VecCopy(solution.x.front(), system.guesses.front()));
  });
  if (code != PETSC_SUCCESS) abandonSolve(pc);
  return code;
}

PetscErrorCode KSPMatSolve_FIOCompare(KSP ksp, Mat B, Mat X) {
  return guard(commOf(ksp), [&] {
    solveBlock(ksp, B, X);
    comparisonOf(ksp).hostPc.endSolve();
  });
}

} // namespace fioinv::compare
