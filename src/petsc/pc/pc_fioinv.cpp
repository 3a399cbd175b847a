#include "petsc/pc/pc_fioinv.hpp"

#include "petsc/pc/state.hpp"

namespace fioinv {
namespace {

PetscErrorCode PCReset_FIOInv(PC pc) {
  PcState &state = stateOf(pc);
  state.amatRole.reset();
  state.forwardOfPmat.reset();
  state.errorBars.posterior.reset();
  state.failure.reset();
  state.lastSolve.reset();
  state.setUpPending = false;
  // TAO resets its KSP whenever the number of free unknowns changes. G can be corrected for that, so it is kept.
  if (!state.newton.factoredSet) {
    state.cache.clear();
    state.gridSearch = {{}, false, false, state.gridSearch.hasWarned};
    state.choice.factorFailure.reset();
  }
  return PCSetFailedReason(pc, PC_NOERROR);
}

PetscErrorCode PCDestroy_FIOInv(PC pc) {
  const std::unique_ptr<PcState> state(static_cast<PcState *>(std::exchange(dataOf(pc), nullptr)));
  return guard(PETSC_COMM_SELF, [&] {
    check(PCSetFailedReason(pc, PC_NOERROR));
    composeMethods(pc, false);
  });
}

} // namespace

PetscErrorCode PCCreate_FIOInv(PC pc) {
  return guard(PETSC_COMM_SELF, [&] {
    dataOf(pc) = std::make_unique<PcState>(commOf(pc)).release();
    PcOperations operations;
    operations.setUp = PCSetUp_FIOInv;
    operations.setUpOnBlocks = PCSetUpOnBlocks_FIOInv;
    operations.preSolve = PCPreSolve_FIOInv;
    operations.setFromOptions = PCSetFromOptions_FIOInv;
    operations.view = PCView_FIOInv;
    operations.reset = PCReset_FIOInv;
    operations.destroy = PCDestroy_FIOInv;
    setApplyOperations(operations);
    setOperations(pc, operations);
    composeMethods(pc, true);
  });
}

} // namespace fioinv
