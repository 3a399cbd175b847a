#include "petsc/private_petsc.hpp"

#include "petsc/mat_traits.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

namespace fioinv {
namespace {

// Mat_SubVirtual of PETSc's submat.c, which no header declares and no function gives access to.
struct SubmatrixData {
  IS rows, columns;
  Vec leftWork, rightWork, secondLeftWork, secondRightWork;
  VecScatter restriction, prolongation;
  Mat shellAroundParent;
};
constexpr bool submatrixDataIsKnown = PETSC_VERSION_LT(3, 27, 0);

using PreSolveHook = PetscErrorCode (*)(PC, KSP);

// Later versions of PETSc lack the hook.
template <class Pc>
auto preSolveHookOf(Pc pc, int /*preferred*/) -> decltype(PreSolveHook(pc->presolve)) {
  return pc->presolve;
}

template <class Pc>
PreSolveHook preSolveHookOf(Pc /*pc*/, long /*fallback*/) {
  return nullptr;
}

// Only in later versions does KSPSolve() undo an explicit transpose, and only they note that one was asked for.
template <class Ksp>
auto transposeRequestOf(Ksp ksp, int /*preferred*/) -> decltype(ksp->transpose.solve_requested == PETSC_TRUE) {
  return ksp->transpose.solve_requested == PETSC_TRUE;
}

template <class Ksp>
bool transposeRequestOf(Ksp ksp, long /*fallback*/) {
  return isTransposedMatSolve(ksp);
}

// A number in early versions, and a struct in later ones.
template <class State>
void invalidateMatState(State &state) {
  if constexpr (std::is_integral_v<State>)
    state = -1;
  else
    state.state = -1;
}

void replaceVector(Vec &slot, Vec vector) {
  check(PetscObjectReference(asObject(vector)));
  check(VecDestroy(&slot));
  slot = vector;
}

using LogFunction = PetscErrorCode (*)(PetscLogEvent, int, PetscObject, PetscObject, PetscObject, PetscObject);
EventListener eventListener = nullptr;
LogFunction earlierLogStart = nullptr, earlierLogEnd = nullptr;

template <bool starts>
PetscErrorCode passEventOn(PetscLogEvent event, int thread, PetscObject a, PetscObject b, PetscObject c,
                           PetscObject d) {
  eventListener(event, starts, a, b, c);
  const LogFunction earlier = starts ? earlierLogStart : earlierLogEnd;
  return earlier != nullptr ? earlier(event, thread, a, b, c, d) : PETSC_SUCCESS;
}

} // namespace

PetscObjectState objectStateOf(Mat mat) {
  PetscObjectState state = 0;
  check(PetscObjectStateGet(asObject(mat), &state));
  return state;
}

void increaseObjectState(Mat mat) { check(PetscObjectStateIncrease(asObject(mat))); }

Owned<Mat> copyOfShell(Mat shell) {
  Owned<Mat> copy;
  ShellOperation ownCopy = nullptr;
  check(MatShellGetOperation(shell, MATOP_COPY, &ownCopy));
  PetscInt rows = 0;
  PetscInt cols = 0;
  void *context = nullptr;
  check(MatGetLocalSize(shell, &rows, &cols));
  check(MatShellGetContext(shell, &context));
  check(MatCreateShell(commOf(shell), rows, cols, PETSC_DETERMINE, PETSC_DETERMINE, nullptr, copy.out()));
  if (ownCopy != nullptr || shell->ops->copy != copy.get()->ops->copy || shell->ops->scale != copy.get()->ops->scale)
    return {};
  check(MatCopy(shell, copy, SAME_NONZERO_PATTERN));
  // The context stays the original's. Products may also look for objects that are composed with the Mat.
  check(MatShellSetOperation(copy, MATOP_DESTROY, nullptr));
  check(PetscObjectListDuplicate(asObject(shell)->olist, &asObject(copy.get())->olist));
  check(MatShellSetContext(copy, context));
  check(PetscObjectCopyFortranFunctionPointers(asObject(shell), asObject(copy.get())));
  check(MatPropagateSymmetryOptions(shell, copy));
  return copy;
}

std::optional<VirtualSubmatrix> virtualSubmatrixOf(Mat mat) {
  if (!submatrixDataIsKnown || !hasType(mat, {MATSUBMATRIX})) return std::nullopt;
  const auto *data = static_cast<const SubmatrixData *>(mat->data);
  VirtualSubmatrix submatrix{nullptr, data->rows, data->columns};
  check(MatShellGetContext(data->shellAroundParent, &submatrix.parent));
  return submatrix;
}

PetscSF scatterOfSubvector(Vec vector) {
  PetscObject scatter = nullptr;
  check(PetscObjectQuery(asObject(vector), "VecGetSubVector_Scatter", &scatter));
  return reinterpret_cast<PetscSF>(scatter);
}

void setOperations(PC pc, const PcOperations &operations) {
  pc->ops->setup = operations.setUp;
  pc->ops->setuponblocks = operations.setUpOnBlocks;
  pc->ops->reset = operations.reset;
  pc->ops->destroy = operations.destroy;
  pc->ops->apply = operations.apply;
  pc->ops->applytranspose = operations.applyTranspose;
  pc->ops->applysymmetricleft = operations.applyLeftHalf;
  pc->ops->applysymmetricright = operations.applyRightHalf;
  pc->ops->matapply = operations.applyToBlock;
  pc->ops->presolve = operations.preSolve;
  pc->ops->setfromoptions = operations.setFromOptions;
  pc->ops->view = operations.view;
}

void *&dataOf(PC pc) { return pc->data; }
Mat amatOf(PC pc) { return pc->mat; }
Mat pmatOf(PC pc) { return pc->pmat; }
bool errorsIfFailure(PC pc) { return pc->erroriffailure == PETSC_TRUE; }
void requestSetUp(PC pc) { invalidateMatState(pc->matstate); }
void runUsersPreSolve(PC pc, KSP ksp) {
  if (const PreSolveHook hook = preSolveHookOf(pc, 0)) check(hook(pc, ksp));
}
void abandonSolve(PC pc) { --pc->presolvedone; }
void abandonAllSolves(PC pc) { pc->presolvedone = 0; }
bool exchangeIsSetUp(PC pc, bool isSetUp) {
  return static_cast<bool>(std::exchange(pc->setupcalled, toPetscBool(isSetUp)));
}
Mat exchangePmat(PC pc, Mat pmat) { return std::exchange(pc->pmat, pmat); }

KspSolve exchangeSolve(KSP ksp, KspSolve solve) { return std::exchange(ksp->ops->solve, solve); }
ConvergenceTest exchangeConvergenceTest(KSP ksp, ConvergenceTest test) { return std::exchange(ksp->converged, test); }
void setMatSolve(KSP ksp, PetscErrorCode (*solve)(KSP, Mat, Mat)) { ksp->ops->matsolve = solve; }
bool isTransposedSolve(KSP ksp) { return ksp->transpose_solve == PETSC_TRUE; }
// Before there was a KSPMatSolveTranspose(), the flag was left over from the last solve with one vector.
bool isTransposedMatSolve(KSP ksp) { return !PETSC_VERSION_LT(3, 19, 0) && isTransposedSolve(ksp); }
bool wasAskedForTranspose(KSP ksp) { return transposeRequestOf(ksp, 0); }
Vec exchangeRhs(KSP ksp, Vec rhs) { return std::exchange(ksp->vec_rhs, rhs); }
void setConvergedReason(KSP ksp, KSPConvergedReason reason) { ksp->reason = reason; }

void setIterationLimit(KSP ksp, PetscInt iterations) { ksp->max_it = iterations; }

void setProgress(KSP ksp, PetscInt iterations, double residualNorm) {
  ksp->its = iterations;
  ksp->rnorm = residualNorm;
}

void addToTotalIterations(KSP ksp, PetscInt iterations) { ksp->totalits += iterations; }

bool hasWorkAroundSolve(KSP ksp) {
  const bool hasHooks = ksp->presolve != nullptr || ksp->postsolve != nullptr || preSolveHookOf(ksp->pc, 0) != nullptr;
  const bool hasViews =
      ksp->viewPre || ksp->viewEV || ksp->viewEVExp || ksp->viewSV || ksp->viewMatExp || ksp->viewPOpExp;
  return hasHooks || hasViews || ksp->guess != nullptr;
}

bool hasOwnWorkAroundSolve(PC pc) { return pc->ops->presolve != nullptr || pc->ops->postsolve != nullptr; }

bool isVariantOfCg(KSP ksp) {
#if !PETSC_VERSION_LT(3, 19, 0)
  if (ksp->converged_neg_curve) return true;
#endif
#if !PETSC_VERSION_LT(3, 20, 0)
  if (ksp->min_it > 0) return true;
#endif
  // No header declares KSP_CG of PETSc's cgimpl.h. Its first member is the type.
  return ksp->chknorm >= 0 || (!realScalars && *static_cast<const KSPCGType *>(ksp->data) == KSP_CG_SYMMETRIC);
}

std::optional<DefaultTest> defaultTestOf(KSP ksp) {
  if (ksp->converged == KSPConvergedSkip) return DefaultTest{false, false, true, true};
  if (ksp->converged != KSPConvergedDefault) return std::nullopt;
  const auto *test = static_cast<const KSPConvergedDefaultCtx *>(ksp->cnvP);
  return DefaultTest{test->initialrtol == PETSC_TRUE, test->mininitialrtol == PETSC_TRUE,
                     test->convmaxits == PETSC_TRUE};
}

bool hasMonitors(KSP ksp) { return ksp->numbermonitors > 0; }

void exposeIterate(KSP ksp, Vec rhs, Vec solution, Vec residual) {
  replaceVector(ksp->vec_rhs, rhs);
  replaceVector(ksp->vec_sol, solution);
  check(VecCopy(residual, ksp->work[0]));
}

void reportIteration(KSP ksp, PetscInt iteration, double residualNorm) {
  if (iteration == 0 && ksp->res_hist_reset == PETSC_TRUE) ksp->res_hist_len = 0;
  setProgress(ksp, iteration, residualNorm);
  check(KSPLogResidualHistory(ksp, residualNorm));
  check(KSPMonitor(ksp, iteration, residualNorm));
}

void setOperations(KSP ksp, const KspOperations &operations) {
  ksp->ops->setup = operations.setUp;
  ksp->ops->solve = operations.solve;
  ksp->ops->reset = operations.reset;
  ksp->ops->destroy = operations.destroy;
  ksp->ops->matsolve = operations.matSolve;
  ksp->ops->buildsolution = operations.buildSolution;
  ksp->ops->setfromoptions = operations.setFromOptions;
  ksp->ops->view = operations.view;
  ksp->setupnewmatrix = PETSC_TRUE;
}

void *&dataOf(KSP ksp) { return ksp->data; }

bool scalesDiagonally([[maybe_unused]] KSP ksp) {
#if PETSC_VERSION_LT(3, 26, 0)
  return static_cast<bool>(ksp->dscale) || (ksp->pc != nullptr && static_cast<bool>(ksp->pc->diagonalscale));
#else
  return false;
#endif
}

bool requestSetUp(KSP ksp) {
  if (static_cast<bool>(ksp->dmActive) || scalesDiagonally(ksp)) return false;
  if (ksp->setupstage == KSP_SETUP_NEWRHS) ksp->setupstage = KSP_SETUP_NEWMATRIX;
  return true;
}

bool hasMatSolve(KSP ksp) { return ksp->ops->matsolve != nullptr; }

bool supportsUnpreconditionedNorm(KSP ksp) {
  const auto &bySide = ksp->normsupporttable[KSP_NORM_UNPRECONDITIONED];
  return bySide[PC_LEFT] > 0 || bySide[PC_RIGHT] > 0;
}

PetscErrorCode readOptionsOfType(KSP ksp) {
  PetscFunctionBegin;
  PetscObjectOptionsBegin(asObject(ksp));
  if (ksp->ops->setfromoptions != nullptr) PetscCall(ksp->ops->setfromoptions(ksp, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

void setEventListener(EventListener listener) {
  eventListener = listener;
#if defined(PETSC_USE_LOG) && PETSC_VERSION_LT(3, 20, 0)
  if (listener != nullptr) {
    earlierLogStart = std::exchange(PetscLogPLB, passEventOn<true>);
    earlierLogEnd = std::exchange(PetscLogPLE, passEventOn<false>);
  } else {
    PetscLogPLB = earlierLogStart;
    PetscLogPLE = earlierLogEnd;
  }
#elif defined(PETSC_USE_LOG)
  static PetscLogHandler handler = nullptr;
  if (listener != nullptr) {
    check(PetscLogHandlerCreateLegacy(PETSC_COMM_SELF, passEventOn<true>, passEventOn<false>, nullptr, nullptr,
                                      &handler));
    check(PetscLogHandlerStart(handler));
  } else {
    static_cast<void>(PetscLogHandlerStop(handler));
    static_cast<void>(PetscLogHandlerDestroy(&handler));
  }
#endif
}

PetscEventPerfInfo *loggedTotalsOf([[maybe_unused]] const char *name) {
  PetscEventPerfInfo *info = nullptr;
#if defined(PETSC_USE_LOG)
  PetscLogEvent event = -1;
#if PETSC_VERSION_LT(3, 20, 0)
  if (PetscLogPLB == nullptr || PetscLogEventGetId(name, &event) != PETSC_SUCCESS || event < 0) return nullptr;
  info = &petsc_stageLog->stageInfo[petsc_stageLog->curStage].eventLog->eventInfo[event];
#else
  PetscLogHandler handler = nullptr;
  static_cast<void>(PetscLogGetDefaultHandler(&handler));
  if (handler == nullptr || PetscLogEventGetId(name, &event) != PETSC_SUCCESS || event < 0) return nullptr;
  static_cast<void>(PetscLogHandlerGetEventPerfInfo(handler, PETSC_DETERMINE, event, &info));
#endif
#endif
  return info;
}

} // namespace fioinv
