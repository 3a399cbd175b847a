// KSPBATCHCG is PETSc's CG with a KSPMatSolve() added, which advances all columns together. KSPSolve() does much around
// a method that KSPMatSolve() leaves out. Whenever some of that is asked for, the columns go through KSPSolve()
// instead.
#include "petsc/foreign_call.hpp"
#include "petsc/ksp/cg_recurrences.hpp"
#include "petsc/ksp/methods.hpp"
#include "petsc/mat_traits.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/pc/pc_fioinv.hpp"

#include <array>
#include <cmath>
#include <fioinv.h>

namespace fioinv {
namespace {

template <class Object>
bool isSwitchedOn(PetscErrorCode (*query)(Object, PetscBool *), Object object) {
  PetscBool isOn = PETSC_FALSE;
  check(query(object, &isOn));
  return isOn == PETSC_TRUE;
}

bool hasNullSpace(Mat mat) {
  MatNullSpace right = nullptr;
  MatNullSpace left = nullptr;
  check(MatGetNullSpace(mat, &right));
  check(MatGetTransposeNullSpace(mat, &left));
  return right != nullptr || left != nullptr;
}

bool holdsSolvers(PC pc) {
  return hasType(pc, {PCKSP, PCBJACOBI, PCASM, PCGASM, PCFIELDSPLIT, PCCOMPOSITE, PCREDUNDANT, PCMG, PCGAMG, PCGALERKIN,
                      PCTELESCOPE});
}

// Why each column needs a KSPSolve() of its own; null if they can go together.
const char *obstacleToBatches(KSP ksp, PC pc) {
  if (scalesDiagonally(ksp)) return "diagonal scaling";
  if (hasNullSpace(amatOf(pc)) || hasNullSpace(pmatOf(pc))) return "a null space";
  // solveBlockWith() does the work of the presolve of PCFIOINV.
  if (!hasType(pc, {PCFIOINV}) && hasOwnWorkAroundSolve(pc)) return "the PC's presolve or postsolve";
  if (hasWorkAroundSolve(ksp) || isSwitchedOn(KSPGetInitialGuessKnoll, ksp)) return "a hook, a guess or a view";
  if (isSwitchedOn(KSPGetComputeSingularValues, ksp)) return "eigenvalue estimates";
  if (!matSolveIsOuterSolve && isSwitchedOn(KSPGetErrorIfNotConverged, ksp) && holdsSolvers(pc))
    return "inner solvers that would raise errors";
  if (!defaultTestOf(ksp)) return "the user's convergence test";
  return isVariantOfCg(ksp) ? "a variant of CG" : nullptr;
}

// What a KSP reports of a solve.
struct SolveOutcome {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  PetscReal norm = 0;
};

SolveOutcome outcomeIn(KSP ksp) {
  SolveOutcome outcome;
  check(KSPGetConvergedReason(ksp, &outcome.reason));
  check(KSPGetIterationNumber(ksp, &outcome.iterations));
  check(KSPGetResidualNorm(ksp, &outcome.norm));
  return outcome;
}

// Makes the KSP report on the earlier columns too: any failure, and the progress of the slowest. Eigenvalue estimates
// are those of the last column, and PETSc reads their number from the iterations.
void includeEarlierColumns(KSP ksp, const SolveOutcome &earlier) {
  if (earlier.reason == KSP_CONVERGED_ITERATING) return;
  const SolveOutcome last = outcomeIn(ksp);
  const bool wasSlower = earlier.iterations > last.iterations && !isSwitchedOn(KSPGetComputeSingularValues, ksp);
  if (wasSlower) setProgress(ksp, earlier.iterations, earlier.norm);
  if (last.reason > 0 && (earlier.reason < 0 || wasSlower)) setConvergedReason(ksp, earlier.reason);
}

// On copies, because KSPSolve() may scale its right-hand side, and keeps both vectors.
void solveOneByOne(KSP ksp, PC pc, Mat B, Mat X) {
  const auto solve = wasAskedForTranspose(ksp) ? KSPSolveTranspose : KSPSolve;
  Owned<Vec> x;
  Owned<Vec> b;
  check(MatCreateVecs(amatOf(pc), x.out(), b.out()));
  SolveOutcome earlier;
  setProgress(ksp, 0, 0);
  setConvergedReason(ksp, KSP_CONVERGED_ATOL); // stays if there are no columns
  for (Index j = 0; j < shapeOf(B).cols(); ++j) {
    ScalarWriter(b.get()).scalars() = ScalarReader(B).scalars().col(j);
    ScalarWriter(x.get()).scalars() = ScalarReader(X).scalars().col(j);
    callForeign(commOf(ksp), [&] { check(solve(ksp, b, x)); });
    ScalarWriter(X).scalars().col(j) = ScalarReader(x.get()).scalars();
    includeEarlierColumns(ksp, earlier);
    earlier = outcomeIn(ksp);
  }
}

void solveTogether(KSP ksp, PC pc, Mat B, Mat X) {
  KSPConvergedReason reason = KSP_DIVERGED_PC_FAILED;
  setProgress(ksp, 0, 0);
  solveBlockWith(pc, ksp, shapeOf(X).cols(), [&] {
    reason =
        runCgRecurrences(ksp, pc, defaultTestOf(ksp).value(), ScalarReader(B).scalars(), ScalarWriter(X).scalars());
    setConvergedReason(ksp, reason);
  });
  PCFailedReason failed = PC_NOERROR;
  check(PCGetFailedReason(pc, &failed));
  if (reason < 0 && MpiCommunicator(commOf(ksp)).onAnyRank(failed != PC_NOERROR)) reason = KSP_DIVERGED_PC_FAILED;
  if (reason == KSP_DIVERGED_PC_FAILED) ScalarWriter(X).scalars().setConstant(HUGE_VAL);
  setConvergedReason(ksp, reason);
}

// As in KSPSolve(), a solver inside another one may run out of iterations.
void raiseErrorIfAsked(KSP ksp) {
  const KSPConvergedReason reason = outcomeIn(ksp).reason;
  PetscInt depth = 0;
  check(PetscObjectGetTabLevel(asObject(ksp), &depth));
  if (isSwitchedOn(KSPGetErrorIfNotConverged, ksp) && reason < 0 && (depth == 0 || reason != KSP_DIVERGED_ITS))
    fail(Cause::inaccurate, "KSPMatSolve() has not converged, reason ", KSPConvergedReasons[reason]);
}

void solveBatch(KSP ksp, Mat B, Mat X) {
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  const MatShape shape = shapeOf(amatOf(pc));
  if (!shape.isSquare())
    fail(Cause::unsupported, "The Mat is ", shape.rows(), " by ", shape.cols(),
         ", but -ksp_type batchcg needs a square one. Give it MatCreateFIONormal()");
  if (shapeOf(B).rowStarts != shape.rowStarts || shapeOf(X).rowStarts != shape.rowStarts)
    fail(Cause::badArgument, "B and X have ", shapeOf(B).rows(), " and ", shapeOf(X).rows(), " rows, but need the ",
         shape.rows(), " rows of the Mat, split over the ranks as those are");

  // PETSc calls this once for each batch of columns. Before the first, KSPSetUp() has cleared the reason, or has set it
  // to a failure of the PC from which a late setup may still recover.
  SolveOutcome earlier = outcomeIn(ksp);
  if (earlier.reason == KSP_DIVERGED_PC_FAILED) earlier = {};
  if (const char *obstacle = obstacleToBatches(ksp, pc)) {
    check(PetscInfo(ksp, "Solving column by column, because of %s\n", obstacle));
    solveOneByOne(ksp, pc, B, X);
  } else {
    solveTogether(ksp, pc, B, X);
  }
  includeEarlierColumns(ksp, earlier);
  raiseErrorIfAsked(ksp);
}

PetscErrorCode KSPMatSolve_BatchCG(KSP ksp, Mat B, Mat X) {
  return guard(commOf(ksp), [&] { solveBatch(ksp, B, X); });
}

// Later versions of CG take a trust region and a target for the objective, which have no getters. So their setters are
// wrapped, and once either is set, KSPMatSolve() falls back on PETSc's loop over the columns.
constexpr std::array stepLimitNames{"KSPCGSetRadius_C", "KSPCGSetObjectiveTarget_C"};
std::array<PetscErrorCode (*)(KSP, PetscReal), 2> stepLimitSetters;

template <size_t which>
PetscErrorCode KSPCGLimitSteps_BatchCG(KSP ksp, PetscReal limit) {
  if (limit != 0) setMatSolve(ksp, nullptr);
  return stepLimitSetters[which](ksp, limit);
}

template <size_t which>
void watchStepLimit(KSP ksp) {
  check(PetscObjectQueryFunction(asObject(ksp), stepLimitNames[which], &stepLimitSetters[which]));
  if (stepLimitSetters[which] != nullptr)
    check(PetscObjectComposeFunction(asObject(ksp), stepLimitNames[which], KSPCGLimitSteps_BatchCG<which>));
}

PetscErrorCode KSPCreate_BatchCG(KSP ksp) {
  return guard(PETSC_COMM_SELF, [&] {
    check(constructorOf(KSPCG)(ksp));
    setMatSolve(ksp, KSPMatSolve_BatchCG);
    watchStepLimit<0>(ksp);
    watchStepLimit<1>(ksp);
  });
}

} // namespace

void registerBatchCg() { check(KSPRegister(KSPBATCHCG, KSPCreate_BatchCG)); }

} // namespace fioinv
