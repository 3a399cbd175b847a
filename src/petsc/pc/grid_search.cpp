// What happens when nothing that the PC was given tells where the unknowns lie. Many programs keep their DMDA to
// themselves, and only the vectors of a solve lead to it. So a setup whose grid looks wrong waits for those.
#include "normal/locality.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

bool gridLooksWrong(PcState &state) {
  const Normal &normal = state.factorization.system().normal();
  GridSearch &search = state.gridSearch;
  if (std::exchange(search.probedSize, normal.size()) != normal.size())
    search.looksWrong = scattersNeighbours(state.comm, normal);
  return search.looksWrong;
}

} // namespace

void noteVectors(PC pc, Vec unknowns, Vec others) {
  GridSearch &search = stateOf(pc).gridSearch;
  for (Vec vector : {others, unknowns}) {
    DM dm = nullptr;
    check(VecGetDM(vector, &dm));
    if (dm != nullptr) search.dmOfVectors = Owned<DM>::share(dm);
  }
}

// A program may save the factors without ever solving, so saving does not wait.
bool waitsForVectors(PC pc) {
  PcState &state = stateOf(pc);
  const NormalSystem &system = state.factorization.system();
  const bool isOrderInDoubt =
      system.gridSource() == GridSource::option && state.comm.size() > 1 && system.unknowns().points().dim > 1;
  return !state.gridSearch.isOver && !state.factorization.hasInverse() && state.settings.saveFile.empty() &&
         (system.gridSource() == GridSource::none || isOrderInDoubt) && gridLooksWrong(state);
}

void warnOfMissingGrid(PC pc) {
  PcState &state = stateOf(pc);
  const NormalSystem &system = state.factorization.system();
  if (system.gridSource() != GridSource::none || system.normal().size() < tuning::fewestUnknownsToWarnOfGrid ||
      state.gridSearch.hasWarned || state.loadPending || state.gridSearch.hasLostGrid || !gridLooksWrong(state))
    return;
  state.gridSearch.hasWarned = true;
  check(
      PetscFPrintf(commOf(pc), PETSC_STDERR,
                   "PCFIOINV warning: the unknowns have no grid, and S couples some that are far apart in their "
                   "order, as if they lay in 2 or 3 dimensions. The answer is right, but may cost ten times too "
                   "much. Give their grid with -pc_fioinv_grid or a DMDA, or their points with PCSetCoordinates()\n"));
}

} // namespace fioinv
