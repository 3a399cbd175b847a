// What the preconditioner does for the KSP that uses it. A PC meets its KSP only in presolve, and postsolve is skipped
// after an error. So presolve slips a wrapper around the KSP's next solve, and the wrapper always cleans up.
#include "petsc/mat/fio_mat.hpp"
#include "petsc/pc/rescaling.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/serial_blas.hpp"

#include <algorithm>
#include <petsc/private/kspimpl.h>

namespace fioinv {
namespace {

using KspSolve = PetscErrorCode (*)(KSP);
constexpr const char *wrappedSolveName = "FIOInvWrappedSolve_C";

bool usesMethod(KSP ksp, std::initializer_list<std::string> methods) {
  KSPType type = nullptr;
  check(KSPGetType(ksp, &type));
  return type != nullptr && std::find(methods.begin(), methods.end(), type) != methods.end();
}

void requireSuitableMethod(PC pc, KSP ksp) {
  if (usesMethod(ksp, {KSPCGLS}))
    fail(Cause::unsupported, "-ksp_type cgls never applies its preconditioner. Use -ksp_type lsqr");
  if (!realScalars && usesMethod(ksp, {KSPCGNE}))
    fail(Cause::unsupported,
         "-ksp_type cgne does not conjugate, so it is wrong for complex scalars. Use -ksp_type lsqr");
  if (usesMethod(ksp, {KSPLSQR}) && ksp->transpose_solve == PETSC_TRUE)
    fail(Cause::unsupported, "KSPSolveTranspose() with lsqr needs the inverse of K K^H, which PCFIOINV does not have. "
                             "Use -ksp_type gmres or preonly, or give the transpose of K as the operator");
  const MatShape shape = shapeOf(pc->mat);
  if (shape.rows() != shape.cols() && !usesMethod(ksp, {KSPLSQR, KSPPREONLY, "none", "python"}))
    fail(Cause::unsupported, "The Mat is ", shape.rows(), " by ", shape.cols(), ", but -ksp_type ",
         asObject(ksp)->type_name, " needs a square one. Use -ksp_type lsqr or preonly, or cg on MatCreateFIONormal()");
}

// A shift that Amat lacks shrinks the preconditioned operator. GMRES takes a norm below 1e-30 for an exact solution.
void refuseSwampingShift(PC pc, KSP ksp) {
  constexpr double largestRatio = 1e24;
  if (!usesMethod(ksp, {KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES})) return;
  const Factorization &factorization = stateOf(pc).factorization;
  const bool forward = amatIsForward(pc);
  if (!forward && pc->mat != pc->pmat) return;
  const double shiftOfAmat = forward ? 0 : factorization.system().form().shift;
  const double norm = factorization.inverse().scale() + std::abs(shiftOfAmat);
  if (factorization.shift() > largestRatio * norm)
    fail(Cause::badArgument, "The preconditioner's shift of ", factorization.shift(), " swamps S, whose norm is ", norm,
         ", so GMRES would stop with a wrong answer. Give a shift well below that norm");
}

// PCApply() demands vectors of the sizes of Pmat. Where the solve needs others, an empty Mat of those sizes stands in.
Owned<Mat> standInFor(PC pc, Action action) {
  MatShape needed = shapeOf(pc->mat);
  if (action == Action::inverse) needed.rowStarts = needed.columnStarts;
  Owned<Mat> standIn;
  if (needed == shapeOf(pc->pmat)) return standIn;
  const int rank = stateOf(pc).team.rank();
  check(MatCreateShell(commOf(pc), needed.rowStarts[rank + 1] - needed.rowStarts[rank],
                       needed.columnStarts[rank + 1] - needed.columnStarts[rank], needed.rowStarts.back(),
                       needed.columnStarts.back(), nullptr, standIn.out()));
  return standIn;
}

// Fixes what the PC applies, and holds off new setups, for the length of one solve.
class SolveScope {
public:
  SolveScope(PC pc, Action action)
      : pc_(pc), standIn_(standInFor(pc, action)), pmat_(pc->pmat), reuse_(pc->reusepreconditioner),
        outerAction_(std::exchange(stateOf(pc).solveAction, action)) {
    if (standIn_.get() != nullptr) pc->pmat = standIn_;
    pc->reusepreconditioner = PETSC_TRUE;
  }
  SolveScope(const SolveScope &) = delete;
  SolveScope &operator=(const SolveScope &) = delete;
  ~SolveScope() {
    if (standIn_.get() != nullptr) pc_->pmat = pmat_;
    pc_->reusepreconditioner = reuse_;
    stateOf(pc_).solveAction = outerAction_;
  }

private:
  PC pc_;
  Owned<Mat> standIn_;
  Mat pmat_;
  PetscBool reuse_;
  std::optional<Action> outerAction_;
};

void solveWith(PC pc, KSP ksp, KspSolve solve) {
  // Several methods ignore the failed reason, so none is started.
  if (stateOf(pc).failure) {
    ksp->its = 0;
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    check(flagVector(ksp->vec_sol));
    return;
  }
  // KSPSetUp() may have seen a failure that has been cured since.
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
  const bool leastSquares = !usesMethod(ksp, {KSPLSQR}) && amatIsForward(pc);
  const SolveScope scope(pc, leastSquares ? Action::leastSquares : Action::inverse);
  Mat inner = forwardMatInside(pc->mat);
  const SerialBlas serialBlas(isFioMat(inner != nullptr ? inner : pc->mat)); // other Mats may multiply with BLAS
  const Rescaling rescaling(ksp, stateOf(pc).factorization.norm(), amatIsForward(pc));
  check(solve(ksp));
  rescaling.finish();
}

// PETSc counts the solves that have begun, and refuses a third.
PetscErrorCode endSolveOnError(PC pc, PetscErrorCode code) {
  if (code != PETSC_SUCCESS) --pc->presolvedone;
  return code;
}

// Not a collective guard: a rank that fails alone inside PETSc's loop must not wait for the others here.
PetscErrorCode KSPSolve_FIOInv(KSP ksp) {
  PC pc = ksp->pc;
  const PetscErrorCode code = guard(PETSC_COMM_SELF, [&] {
    KspSolve solve = nullptr;
    check(PetscObjectQueryFunction(asObject(ksp), wrappedSolveName, &solve));
    check(PetscObjectComposeFunction(asObject(ksp), wrappedSolveName, nullptr));
    ksp->ops->solve = solve;
    // The PC is another one if an error came between presolve and the solve.
    if (pc->ops->presolve == PCPreSolve_FIOInv)
      solveWith(pc, ksp, solve);
    else
      check(solve(ksp));
  });
  return endSolveOnError(pc, code);
}

} // namespace

PetscErrorCode PCPreSolve_FIOInv(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/) {
  const PetscErrorCode code = guard(commOf(pc), [&] {
    requireSuitableMethod(pc, ksp);
    refresh(pc);
    if (!stateOf(pc).failure || ksp->errorifnotconverged == PETSC_TRUE) {
      requireInverse(pc);
      amatIsForward(pc); // may probe Amat, and remembers the answer
      refuseSwampingShift(pc, ksp);
    }
    if (ksp->pc != pc || ksp->ops->solve == KSPSolve_FIOInv) return;
    check(PetscObjectComposeFunction(asObject(ksp), wrappedSolveName, ksp->ops->solve));
    ksp->ops->solve = KSPSolve_FIOInv;
  });
  return endSolveOnError(pc, code);
}

} // namespace fioinv
