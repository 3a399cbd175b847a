// What the preconditioner does for the KSP that uses it. A PC is told its KSP only in presolve, and PETSc skips
// postsolve after an error. So presolve puts a wrapper around the KSP's next solve, and the wrapper always cleans up.
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/pc/error_test.hpp"
#include "petsc/pc/pc_fioinv.hpp"
#include "petsc/pc/rescaling.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/serial_blas.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

constexpr const char *wrappedSolveName = "FIOInvWrappedSolve_C";

Use useBy(KSP ksp) {
  if (hasType(ksp, {KSPSTCG, KSPNASH, KSPGLTR, KSPQCG})) return Use::newton;
  if (hasType(ksp, {KSPLSQR})) return Use::forward;
  const bool needsDefinite =
      hasType(ksp, {KSPCG, KSPBATCHCG, KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG, KSPPIPECG2, KSPFCG,
                    KSPPIPEFCG, KSPCR, KSPPIPECR, KSPMINRES, KSPSYMMLQ});
  return needsDefinite ? Use::definite : Use::unknown;
}

void requireSuitableMethod(PC pc, KSP ksp) {
  if (hasType(ksp, {KSPCGLS}))
    fail(Cause::unsupported, "-ksp_type cgls never applies its preconditioner. Use -ksp_type lsqr");
  if (!realScalars && hasType(ksp, {KSPCGNE}))
    fail(Cause::unsupported,
         "-ksp_type cgne does not conjugate, so it is wrong for complex scalars. Use -ksp_type lsqr");
  if (hasType(ksp, {KSPLSQR}) && isTransposedSolve(ksp))
    fail(Cause::unsupported, "KSPSolveTranspose() with lsqr needs the inverse of K K^H, which PCFIOINV does not have. "
                             "Use -ksp_type gmres or preonly, or give the transpose of K as the operator");
  const MatShape shape = shapeOf(amatOf(pc));
  if (shape.rows() != shape.cols() && !hasType(ksp, {KSPLSQR, KSPPREONLY, "none", "python"}))
    fail(Cause::unsupported, "The Mat is ", shape.rows(), " by ", shape.cols(), ", but -ksp_type ", typeOf(ksp),
         " needs a square one. Use -ksp_type lsqr or preonly, or cg on MatCreateFIONormal()");
}

// A large shift in the PC that Amat lacks makes the preconditioned residual tiny, and GMRES takes a norm below 1e-30
// for an exact solution.
void refuseDominantShift(PC pc, KSP ksp) {
  if (!hasType(ksp, {KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES})) return;
  const InverseCache &cache = stateOf(pc).cache;
  const bool forward = amatRoleOf(pc).isForward();
  if (!forward && amatOf(pc) != sourceOf(pc)) return;
  const double norm = cache.normOfGram() + (forward ? 0 : cache.normOfTermsOfPmat());
  if (cache.norm() > tuning::largestShiftOverNorm * norm)
    fail(Cause::badArgument, "The preconditioner's shift of ", cache.norm(), " swamps S, whose norm is ", norm,
         ", so GMRES would stop with a wrong answer. Give a shift well below that norm");
}

// PCApply() demands vectors of the sizes of Pmat. Where the solve needs others, an empty Mat of those sizes stands in.
Owned<Mat> standInFor(PC pc, Action action) {
  MatShape needed = shapeOf(amatOf(pc));
  if (action == Action::inverse) needed.rowStarts = needed.columnStarts;
  Owned<Mat> standIn;
  if (needed == shapeOf(pmatOf(pc))) return standIn;
  const int rank = stateOf(pc).comm.rank();
  check(MatCreateShell(commOf(pc), needed.rowStarts[rank + 1] - needed.rowStarts[rank],
                       needed.columnStarts[rank + 1] - needed.columnStarts[rank], needed.rowStarts.back(),
                       needed.columnStarts.back(), nullptr, standIn.out()));
  return standIn;
}

// Fixes what the PC applies, and holds off new setups, for the length of one solve.
class SolveScope {
public:
  SolveScope(PC pc, Action action)
      : pc_(pc), standIn_(standInFor(pc, action)), pmat_(pmatOf(pc)), reused_(isReused(pc)),
        outerAction_(std::exchange(stateOf(pc).solveAction, action)), serialBlas_(multipliesWithoutBlas(amatOf(pc))) {
    if (standIn_.get() != nullptr) exchangePmat(pc, standIn_);
    static_cast<void>(PCSetReusePreconditioner(pc, PETSC_TRUE));
  }
  SolveScope(const SolveScope &) = delete;
  SolveScope &operator=(const SolveScope &) = delete;
  ~SolveScope() {
    if (standIn_.get() != nullptr) exchangePmat(pc_, pmat_);
    static_cast<void>(PCSetReusePreconditioner(pc_, toPetscBool(reused_)));
    stateOf(pc_).solveAction = outerAction_;
  }

  bool wasReused() const { return reused_; }

  // Keeps what the view needs for the break-even. rhs is null for a block of right-hand sides.
  void record(KSP ksp, Index rightHandSides, Vec rhs) const {
    SolveRecord record;
    record.seconds = (MPI_Wtime() - start_) / static_cast<double>(std::max<Index>(rightHandSides, 1));
    record.amat = stampOf(amatOf(pc_));
    if (rhs != nullptr && stateOf(pc_).cache.inverse().isFactored()) {
      check(VecDuplicate(rhs, record.rhs.out()));
      check(VecCopy(rhs, record.rhs));
    }
    check(KSPGetIterationNumber(ksp, &record.iterations));
    check(KSPGetTolerances(ksp, &record.relativeTolerance, nullptr, nullptr, nullptr));
    if (record.iterations > 0) stateOf(pc_).lastSolve = std::move(record);
  }

private:
  static bool multipliesWithoutBlas(Mat mat) {
    Mat inner = forwardMatInside(mat);
    return isFioMat(inner != nullptr ? inner : mat);
  }

  PC pc_;
  Owned<Mat> standIn_;
  Mat pmat_;
  bool reused_;
  std::optional<Action> outerAction_;
  SerialBlas serialBlas_;
  double start_ = MPI_Wtime();
};

void prepareForKsp(PC pc, KSP ksp, Vec rhs) {
  requireSuitableMethod(pc, ksp);
  stateOf(pc).hasSeenKsp = true;
  declareUse(pc, useBy(ksp));
  stateOf(pc).choice.kspIsStarting = false;
  if (hasType(ksp, {KSPPREONLY, "none"}))
    declareDirectSolve(pc);
  else // Richardson's method diverges unless G is close to the inverse
    declareNeed(pc, hasType(ksp, {KSPRICHARDSON}) ? ChoiceState::Need::factors : ChoiceState::Need::preconditioner);
  const bool hadFailed = stateOf(pc).failure.has_value();
  bringUpToDate(pc, rhs);
  if (hadFailed && !stateOf(pc).failure) setConvergedReason(ksp, KSP_CONVERGED_ITERATING);
  PetscBool errorsIfNotConverged = PETSC_FALSE;
  check(KSPGetErrorIfNotConverged(ksp, &errorsIfNotConverged));
  if (stateOf(pc).failure && errorsIfNotConverged == PETSC_FALSE) return;
  requireInverse(pc);
  if (hasType(ksp, {KSPPREONLY, "none", KSPRICHARDSON})) refuseFarOffInverse(pc, "This -ksp_type");
  amatRoleOf(pc); // may probe Amat, and remembers the answer
  refuseDominantShift(pc, ksp);
}

Action actionFor(PC pc, KSP ksp) {
  const bool forLsqr = hasType(ksp, {KSPLSQR}) || stateOf(pc).isInsideOuterLsqr;
  return !forLsqr && amatRoleOf(pc).isForward() ? Action::leastSquares : Action::inverse;
}

void solveWith(PC pc, KSP ksp, KspSolve solve) {
  // Several methods ignore the failed reason, so none is started.
  if (stateOf(pc).failure) {
    Vec solution = nullptr;
    check(KSPGetSolution(ksp, &solution));
    setProgress(ksp, 0, HUGE_VAL);
    setConvergedReason(ksp, KSP_DIVERGED_PC_FAILED);
    check(flagVector(solution));
    return;
  }
  setConvergedReason(ksp, KSP_CONVERGED_ITERATING); // KSPSetUp() may have seen a failure that a later setup has mended
  const bool isForward = amatRoleOf(pc).isForward() && !stateOf(pc).isInsideOuterLsqr;
  const SolveScope scope(pc, actionFor(pc, ksp));
  const Rescaling rescaling(ksp, stateOf(pc).cache.norm(), isForward);
  const ErrorTest errorTest(pc, ksp);
  solveUnderReview(pc, ksp, 1, scope.wasReused(), [&] { check(solve(ksp)); });
  rescaling.finish();
  Vec rhs = nullptr;
  check(KSPGetRhs(ksp, &rhs));
  scope.record(ksp, 1, rhs);
}

PetscErrorCode endSolveOnError(PC pc, PetscErrorCode code) {
  if (code != PETSC_SUCCESS) abandonSolve(pc);
  return code;
}

// Not a collective guard: a rank that fails alone inside PETSc's loop must not wait for the others here.
PetscErrorCode KSPSolve_FIOInv(KSP ksp) {
  PC pc = nullptr;
  PetscCall(KSPGetPC(ksp, &pc));
  const PetscErrorCode code = guard(PETSC_COMM_SELF, [&] {
    KspSolve solve = nullptr;
    check(PetscObjectQueryFunction(asObject(ksp), wrappedSolveName, &solve));
    check(PetscObjectComposeFunction(asObject(ksp), wrappedSolveName, nullptr));
    exchangeSolve(ksp, solve);
    // The PC is another one if an error came between presolve and the solve.
    if (hasType(pc, {PCFIOINV}))
      solveWith(pc, ksp, solve);
    else
      check(solve(ksp));
  });
  return endSolveOnError(pc, code);
}

} // namespace

PetscErrorCode PCPreSolve_FIOInv(PC pc, KSP ksp, Vec b, Vec x) {
  const PetscErrorCode code = guard(commOf(pc), [&] {
    runUsersPreSolve(pc, ksp);
    rememberDmOfVectors(pc, x, b);
    prepareForKsp(pc, ksp, b);
    PC own = nullptr;
    check(KSPGetPC(ksp, &own));
    if (own != pc) return;
    if (const KspSolve solve = exchangeSolve(ksp, KSPSolve_FIOInv); solve != KSPSolve_FIOInv)
      check(PetscObjectComposeFunction(asObject(ksp), wrappedSolveName, solve));
  });
  return endSolveOnError(pc, code);
}

void solveBlockWith(PC pc, KSP ksp, Index rightHandSides, const std::function<void()> &solve) {
  if (!hasType(pc, {PCFIOINV})) return solve();
  prepareForKsp(pc, ksp, nullptr);
  if (stateOf(pc).failure) return;
  const SolveScope scope(pc, actionFor(pc, ksp));
  solveUnderReview(pc, ksp, rightHandSides, scope.wasReused(), solve);
  scope.record(ksp, rightHandSides, nullptr);
}

} // namespace fioinv
