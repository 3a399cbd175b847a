// For a PC that was given no grid. Many programs attach their DMDA to neither the Mat nor the KSP, and only the vectors
// of a solve lead to it. So if a probe suggests that the grid or the ordering is wrong, setup waits for those vectors.
#include "normal/locality.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

// Each test costs a product, so its result is kept until the number of unknowns changes.
bool probeOnce(PcState &state, std::optional<bool> GridSearch::*finding,
               bool (*test)(const Communicator &, const HermitianOperator &)) {
  const Normal &normal = state.cache.system().normal();
  GridSearch &search = state.gridSearch;
  if (std::exchange(search.probedSize, normal.size()) != normal.size())
    search.isMultidimensional = search.isInPatches = std::nullopt;
  if (!(search.*finding)) {
    search.*finding = test(state.comm, normal);
    state.cache.countProbe();
  }
  return (search.*finding).value_or(false);
}

bool lacksAxes(PcState &state) {
  return state.cache.system().gridSource() == GridSource::none &&
         probeOnce(state, &GridSearch::isMultidimensional, looksMultidimensional);
}

} // namespace

void rememberDmOfVectors(PC pc, Vec unknowns, Vec others) {
  GridSearch &search = stateOf(pc).gridSearch;
  for (Vec vector : {others, unknowns}) {
    DM dm = nullptr;
    check(VecGetDM(vector, &dm));
    if (dm != nullptr) search.dmOfVectors = Owned<DM>::share(dm);
  }
}

bool vectorsMayReorder(const PcState &state) {
  const NormalSystem &system = state.cache.system();
  return !state.gridSearch.hasStoppedWaiting && state.comm.size() > 1 &&
         (system.gridSource() == GridSource::none ||
          (system.gridSource() == GridSource::option && system.unknowns().points().dim > 1));
}

// A program may save the factors without ever solving, so saving does not wait. Loading needs no grid.
bool waitsForVectors(PC pc) {
  PcState &state = stateOf(pc);
  if (state.gridSearch.hasStoppedWaiting || state.cache.hasInverse() || !state.settings.saveFile.empty() ||
      state.loadPending)
    return false;
  return lacksAxes(state) ||
         (vectorsMayReorder(state) && state.cache.system().normal().size() >= tuning::fewestUnknownsToNeedGrid &&
          probeOnce(state, &GridSearch::isInPatches, looksSplitIntoPatches));
}

void noteMissingGrid(PC pc) {
  PcState &state = stateOf(pc);
  if (state.cache.system().normal().size() < tuning::fewestUnknownsToNeedGrid || state.loadPending ||
      state.gridSearch.hasLostGrid || !lacksAxes(state))
    return;
  state.cache.noteLackOfAxes();
  if (std::exchange(state.gridSearch.hasWarned, true)) return;
  check(
      PetscFPrintf(commOf(pc), PETSC_STDERR,
                   "PCFIOINV warning: the unknowns have no grid, and S couples some that are far apart in their "
                   "order, as if they lay in 2 or 3 dimensions. The answer is right, but may cost ten times too "
                   "much. Give their grid with -pc_fioinv_grid or a DMDA, or their points with PCSetCoordinates()\n"));
}

} // namespace fioinv
