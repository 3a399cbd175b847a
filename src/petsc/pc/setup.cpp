// Setup, and how it fails: a mistake of the caller is a PETSc error, while an operator that cannot be inverted sets
// the PC's failed reason, as a zero pivot does in PETSc's own factorizations.
#include "core/memory.hpp"
#include "petsc/pc/state.hpp"

namespace fioinv {
namespace {

PCFailedReason failedReasonOf(const Failure &failure) {
  if (failure.cause == Cause::singular) return PC_FACTOR_NUMERIC_ZEROPIVOT;
  if (failure.cause == Cause::outOfMemory) return PC_FACTOR_OUTMEMORY;
  if (failure.cause == Cause::inaccurate || failure.cause == Cause::notFinite) return PC_FACTOR_OTHER;
  return PC_NOERROR;
}

// Before even a vector is allocated. No factorization is smaller than its diagonal blocks.
void refuseHopelessSize(PC pc) {
  constexpr double leastBytesPerColumn = 256;
  const Index columns = shapeOf(pc->pmat).cols();
  const double needed = leastBytesPerColumn * static_cast<double>(columns);
  if (const double available = availableMemory(stateOf(pc).team); needed > available)
    fail(Cause::outOfMemory, "The factors for ", columns, " unknowns need more than ", describeBytes(needed),
         " of memory, but ", describeBytes(available), " are free. Use a smaller grid or more machines");
}

// A Krylov method makes up for it, but G on its own would be less accurate than was asked.
void warnOfMissedCheck(PC pc) {
  const SetupReport &report = stateOf(pc).factorization.record().report;
  if (report.mismatch <= report.allowedMismatch) return;
  check(PetscFPrintf(commOf(pc), PETSC_STDERR,
                     "PCFIOINV warning: G is off by %.2g, where the tolerances allow %.2g, because S is too "
                     "ill-conditioned or its products too noisy. Iterative methods still converge, but preonly, "
                     "samples and the log-determinant are no more accurate than that. A shift helps\n",
                     report.mismatch, report.allowedMismatch));
}

void computeOrFail(PC pc) {
  PcState &state = stateOf(pc);
  const std::optional<Failure> failure =
      attempt(commOf(pc), [&] { state.factorization.compute(state.settings.monitor); });
  if (!failure) return warnOfMissedCheck(pc);

  pc->failedreason = failedReasonOf(*failure);
  if (pc->failedreason == PC_NOERROR) throw FailureError(*failure);
  state.failure = failure;
  if (pc->erroriffailure == PETSC_TRUE) throw FailureError(*failure);
  check(PetscFPrintf(commOf(pc), PETSC_STDERR, "PCFIOINV setup failed: %s\n", failure->message.c_str()));
}

void makeInverse(PC pc) {
  PcState &state = stateOf(pc);
  if (state.loadPending) {
    state.factorization.load(state.settings.loadFile);
    state.loadPending = false;
    if (state.settings.monitor)
      check(PetscPrintf(commOf(pc), "  fioinv: loaded %s\n", state.settings.loadFile.c_str()));
  } else {
    computeOrFail(pc);
  }
  state.savePending = !state.settings.saveFile.empty();
}

void setUp(PC pc) {
  PcState &state = stateOf(pc);
  Factorization &factorization = state.factorization;
  state.failure.reset();
  state.amatRole.reset();
  pc->failedreason = PC_NOERROR;

  refuseHopelessSize(pc);
  factorization.adopt(std::make_unique<NormalSystem>(state.team, pc->mat, pc->pmat, pc->dm, state.settings),
                      state.settings);
  state.innerStamp = stampOf(forwardMatInside(pc->pmat));
  if (state.loadPending || !factorization.hasInverse()) makeInverse(pc);
  if (state.failure) return;

  if (state.savePending) factorization.save(state.settings.saveFile);
  state.savePending = false;
  if (state.settings.estimateError && !factorization.record().estimatedError)
    check(PetscPrintf(commOf(pc), "  fioinv: estimated error ||I - G S|| = %.2e\n", factorization.estimateError()));
}

} // namespace

PetscErrorCode PCSetUp_FIOInv(PC pc) {
  const PetscErrorCode code = guard(commOf(pc), [&] { setUp(pc); });
  // PETSc has already noted this Pmat as done.
  if (code != PETSC_SUCCESS) requestSetUp(pc);
  return code;
}

void refresh(PC pc) {
  PcState &state = stateOf(pc);
  if (state.solveAction) return;
  if (pc->pmat != nullptr && stampOf(forwardMatInside(pc->pmat)) != state.innerStamp) requestSetUp(pc);
  check(PCSetUp(pc));
}

Factorization &requireInverse(PC pc) {
  refresh(pc);
  PcState &state = stateOf(pc);
  if (state.failure) throw FailureError(*state.failure);
  if (!state.factorization.hasInverse())
    fail(Cause::badArgument, "The last setup ended in an error, so there is no preconditioner to reuse. Call "
                             "KSPSetReusePreconditioner() with PETSC_FALSE");
  return state.factorization;
}

} // namespace fioinv
