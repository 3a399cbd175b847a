// When setup runs, and how it fails: a mistake of the caller is a PETSc error, while an operator that cannot be
// inverted sets the PC's failed reason, as a zero pivot does in PETSc's own factorizations.
#include "core/memory.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/options.hpp"
#include "petsc/pc/late_setup_event.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/tuning.hpp"

#include <algorithm>

namespace fioinv {
namespace {

PCFailedReason failedReasonOf(const Failure &failure) {
  if (failure.cause == Cause::singular) return PC_FACTOR_NUMERIC_ZEROPIVOT;
  if (failure.cause == Cause::outOfMemory) return PC_FACTOR_OUTMEMORY;
  if (failure.cause == Cause::inaccurate || failure.cause == Cause::notFinite) return PC_FACTOR_OTHER;
  return PC_NOERROR;
}

void reportFailure(PC pc, const Failure &failure) {
  const PCFailedReason reason = failedReasonOf(failure);
  if (reason == PC_NOERROR) throw FailureError(failure);
  check(PCSetFailedReason(pc, reason));
  stateOf(pc).failure = failure;
  if (mayStillFallBack(stateOf(pc))) return; // the first use tells whether it is one
  if (errorsIfFailure(pc)) throw FailureError(failure);
  check(PetscFPrintf(commOf(pc), PETSC_STDERR, "PCFIOINV setup failed: %s\n", failure.message.c_str()));
}

// Runs before anything is allocated, so that a huge size gets a message and not a crash.
void refuseHopelessSize(PC pc) {
  const Index columns = shapeOf(sourceOf(pc)).cols();
  const double needed = tuning::leastFactorBytesPerColumn * static_cast<double>(columns);
  requireFreeMemory(stateOf(pc).comm, needed, concatenate("The factors for ", columns, " unknowns need more than"));
}

// The stamps of the K and the R inside Pmat, and of an Amat that is used in place of Pmat.
std::array<MatStamp, 3> unseenStampsOf(PC pc) {
  Mat source = sourceOf(pc);
  const NormalMatrix *ours = plainNormalMatrixOf(source);
  return {stampOf(forwardMatInside(source)), stampOf(ours != nullptr ? ours->regularizer() : nullptr),
          stampOf(source != pmatOf(pc) ? source : nullptr)};
}

std::optional<Failure> setUpOnPmat(PC pc) {
  PcState &state = stateOf(pc);
  NewtonState &newton = state.newton;
  const bool hadBounds = newton.freeInverse.has_value();
  newton.freeInverse.reset();
  newton.factoredSet.reset();
  Operators operators{amatOf(pc), sourceOf(pc), nullptr};
  check(PCGetDM(pc, &operators.dm));
  PcSettings settings = state.settings;
  const bool bounded = expectsBounds(pc) || hadBounds;
  const Index columns = shapeOf(operators.pmat).cols();
  // Bounds have removed some unknowns, and nothing tells which, so the grid does not apply.
  state.gridSearch.hasLostGrid =
      bounded &&
      columns < std::max(newton.mostColumns, settings.grid && !settings.coordinates ? settings.grid->size() : 0);
  if (state.gridSearch.hasLostGrid) {
    operators.dm = nullptr;
    settings.grid.reset();
    settings.coordinates.reset();
  }
  newton.mostColumns = std::max(newton.mostColumns, bounded ? columns : 0);

  if (auto failure = invertOperators(pc, operators, settings, state.use == Use::newton)) return failure;
  if (!state.cache.hasInverse()) return std::nullopt; // the setup waits
  const NormalSystem &system = state.cache.system();
  if (bounded) newton.factoredSet.emplace(system.unknowns().localScalars(), true);
  // This copies K now, because K may change later under a PC that is reused.
  if (operators.amat == system.form().source.mat()) state.amatRole = findAmatRole(state.cache, operators.amat);
  return std::nullopt;
}

void setUp(PC pc, const std::optional<FreeSet> &freeSet) {
  PcState &state = stateOf(pc);
  state.amatRole.reset();
  state.forwardOfPmat.reset();
  state.lastSolve.reset();
  state.unseenStamps = unseenStampsOf(pc);
  if (const auto failure = freeSet ? setUpOnFreeSet(pc, *freeSet) : setUpOnPmat(pc)) return reportFailure(pc, *failure);

  InverseCache &cache = state.cache;
  if (!cache.hasInverse()) return; // the setup waits
  if (state.savePending) cache.save(state.settings.saveFile);
  state.savePending = false;
  if (state.settings.estimateError && !cache.record().estimatedError)
    check(PetscPrintf(commOf(pc), "  fioinv: estimated error ||I - G S|| = %.2e\n", cache.estimateError()));
}

void forgetFailure(PC pc) {
  stateOf(pc).failure.reset();
  check(PCSetFailedReason(pc, PC_NOERROR));
}

// Sets up without going through PCSetUp(), and so even if the PC is to be reused. After an error the setup stays
// pending.
void setUpNow(PC pc, const std::optional<FreeSet> &freeSet) {
  const LateSetUpEvent logged;
  forgetFailure(pc);
  stateOf(pc).setUpPending = true;
  setUp(pc, freeSet);
  stateOf(pc).setUpPending = false;
}

bool hasPrefixOfNewtonMethod(PC pc) {
  const std::array endings{"tao_nls_", "tao_ntr_", "tao_ntl_", "tao_bnk_"};
  return std::any_of(endings.begin(), endings.end(), [&](const char *ending) { return prefixEndsIn(pc, ending); });
}

// Whether to put setup off until the solve. PCSetUp() does not tell a PC its KSP. Inside another solver, which may be
// one of TAO's, only the KSP tells whether Pmat is a Hessian, and only the right-hand side which unknowns are free. TAO
// needs real scalars.
bool waitsForKsp(PC pc) {
  const PcState &state = stateOf(pc);
  return realScalars && shapeOf(sourceOf(pc)).isSquare() &&
         (state.use == Use::newton || (isNested(pc) && !state.hasSeenKsp));
}

// PETSc sees neither a change of the Mats inside Pmat, nor one of the data behind a shell.
void requestSetUpIfChanged(PC pc, bool probes) {
  PcState &state = stateOf(pc);
  if (sourceOf(pc) == nullptr || state.setUpPending) return;
  if (unseenStampsOf(pc) != state.unseenStamps) return requestSetUp(pc);
  if (!probes || isReused(pc) || state.failure || !state.cache.hasInverse()) return;
  // An outdated rough inverse costs only iterations, so one that has served no solve yet is not probed.
  if (!state.cache.inverse().isFactored() && state.choice.solvesDone == 0) return;
  const std::optional<FreeInverse> &freeInverse = state.newton.freeInverse;
  if (!freeInverse ? state.cache.isOutdated() : freeInverse->isOutdated(sourceOf(pc))) requestSetUp(pc);
}

} // namespace

PetscErrorCode PCSetUp_FIOInv(PC pc) {
  const PetscErrorCode code = guard(commOf(pc), [&] {
    PcState &state = stateOf(pc);
    forgetFailure(pc);
    state.choice.factorsAreTooLarge = false;
    refuseHopelessSize(pc);
    if (hasPrefixOfNewtonMethod(pc)) state.use = Use::newton;
    if (isFlaggedHermitian(sourceOf(pc))) state.flaggedPmat = stampOf(sourceOf(pc)).id;
    state.setUpPending = waitsForKsp(pc);
    if (!state.setUpPending) setUp(pc, findFreeSet(pc, nullptr));
  });
  // PETSc has already noted this Pmat as done.
  if (code != PETSC_SUCCESS) requestSetUp(pc);
  return code;
}

// KSPSolve() and KSPMatSolve() come here even when they see no reason for a setup, and read the failed reason after.
PetscErrorCode PCSetUpOnBlocks_FIOInv(PC pc) {
  return guard(commOf(pc), [&] {
    if (stateOf(pc).solveAction) return;
    stateOf(pc).choice.kspIsStarting = true;
    requestSetUpIfChanged(pc, false);
    check(PCSetUp(pc));
    requestSetUpIfChanged(pc, true);
    check(PCSetUp(pc));
  });
}

Mat sourceOf(PC pc) {
  PetscBool usesAmat = PETSC_FALSE;
  check(PCGetUseAmat(pc, &usesAmat));
  return usesAmat == PETSC_TRUE ? amatOf(pc) : pmatOf(pc);
}

bool isNested(PC pc) {
  PetscInt depth = 0;
  check(PetscObjectGetTabLevel(asObject(pc), &depth));
  return depth > 0;
}

bool isReused(PC pc) {
  PetscBool reused = PETSC_FALSE;
  check(PCGetReusePreconditioner(pc, &reused));
  return reused == PETSC_TRUE;
}

void declareUse(PC pc, Use use) {
  PcState &state = stateOf(pc);
  if (use == Use::unknown && state.use != Use::newton) return;
  if (use == state.use || hasPrefixOfNewtonMethod(pc) || state.solveAction) return;
  const bool wasNewton = std::exchange(state.use, use) == Use::newton;
  if (!state.cache.hasSystem()) return;
  const PmatReading &reading = state.cache.system().reading();
  if (wasNewton || use == Use::newton || (reading.isAmbiguous && reading.form.sourceIsForward != (use == Use::forward)))
    state.setUpPending = true;
}

void bringUpToDate(PC pc, Vec rhs) {
  PcState &state = stateOf(pc);
  if (state.solveAction) return;
  state.gridSearch.hasStoppedWaiting = true;
  requestSetUpIfChanged(pc, false);
  check(PCSetUp(pc));
  if (state.setUpPending) setUpNow(pc, findFreeSet(pc, rhs));
}

InverseCache &requireInverse(PC pc) {
  bringUpToDate(pc);
  PcState &state = stateOf(pc);
  if (state.failure) throw FailureError(*state.failure);
  if (!state.cache.hasInverse())
    fail(Cause::badArgument, "The last setup ended in an error, so there is no preconditioner to reuse. Call "
                             "KSPSetReusePreconditioner() with PETSC_FALSE");
  return state.cache;
}

InverseCache &requireOwnInverse(PC pc) {
  PcState &state = stateOf(pc);
  if (state.use == Use::unknown) declareUse(pc, Use::forward);
  requireInverse(pc);
  if (state.newton.freeInverse) setUpNow(pc, std::nullopt);
  return requireInverse(pc);
}

InverseCache &requireFactors(PC pc, const char *use) {
  declareNeed(pc, ChoiceState::Need::factors, use);
  InverseCache &cache = requireOwnInverse(pc);
  refuseFarOffInverse(pc, use);
  return cache;
}

} // namespace fioinv
