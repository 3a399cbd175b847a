#include "petsc/pc/pc_fioinv.hpp"

#include "petsc/pc/state.hpp"

namespace fioinv {
namespace {

// KSPSolve() and KSPMatSolve() come here even when they see no reason for a setup, and read the failed reason after.
PetscErrorCode PCSetUpOnBlocks_FIOInv(PC pc) {
  return guard(commOf(pc), [&] { refresh(pc); });
}

PetscErrorCode PCReset_FIOInv(PC pc) {
  PcState &state = stateOf(pc);
  state.amatRole.reset();
  state.factorization.clear();
  state.failure.reset();
  pc->failedreason = PC_NOERROR;
  return PETSC_SUCCESS;
}

PetscErrorCode PCDestroy_FIOInv(PC pc) {
  const std::unique_ptr<PcState> state(static_cast<PcState *>(std::exchange(pc->data, nullptr)));
  pc->failedreason = PC_NOERROR;
  return guard(PETSC_COMM_SELF, [&] { composeMethods(pc, false); });
}

} // namespace

PetscErrorCode PCCreate_FIOInv(PC pc) {
  return guard(PETSC_COMM_SELF, [&] {
    pc->data = std::make_unique<PcState>(commOf(pc)).release();
    pc->ops->setup = PCSetUp_FIOInv;
    pc->ops->setuponblocks = PCSetUpOnBlocks_FIOInv;
    pc->ops->presolve = PCPreSolve_FIOInv;
    pc->ops->setfromoptions = PCSetFromOptions_FIOInv;
    pc->ops->view = PCView_FIOInv;
    pc->ops->reset = PCReset_FIOInv;
    pc->ops->destroy = PCDestroy_FIOInv;
    setApplyOperations(pc);
    composeMethods(pc, true);
  });
}

} // namespace fioinv
