// From the Mats to an inverse: what Pmat is taken for, whether G is loaded or built, and the shift that a Newton method
// needs.
#include "petsc/pc/state.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

// Warns if G has missed its tolerance. A Krylov method makes up for that, but G on its own is less accurate than was
// asked.
void warnOfMissedCheck(PC pc) {
  const SetupReport &report = stateOf(pc).cache.record().report;
  if (report.mismatch <= report.allowedMismatch || stateOf(pc).use == Use::newton) return;
  check(PetscFPrintf(commOf(pc), PETSC_STDERR,
                     "PCFIOINV warning: G is off by %.2g, where the tolerances allow %.2g, because S is too "
                     "ill-conditioned or its products too noisy. Iterative methods still converge, but preonly, "
                     "samples and the log-determinant are no more accurate than that. A shift helps\n",
                     report.mismatch, report.allowedMismatch));
}

std::optional<Failure> loadFactors(PC pc) {
  PcState &state = stateOf(pc);
  return attempt(commOf(pc), [&] {
    state.cache.load(state.settings.loadFile);
    state.loadPending = false;
    if (state.settings.monitor)
      check(PetscPrintf(commOf(pc), "  fioinv: loaded %s\n", state.settings.loadFile.c_str()));
  });
}

std::optional<Failure> makeInverse(PC pc) {
  PcState &state = stateOf(pc);
  const Index before = state.cache.setups();
  const bool loads = state.loadPending;
  std::optional<Failure> failure = loads ? loadFactors(pc) : buildChosenInverse(pc);
  if (failure || state.cache.setups() == before) return failure;
  if (!loads) warnOfMissedCheck(pc);
  state.savePending = !state.settings.saveFile.empty();
  state.newton.corrections = 0;
  return std::nullopt;
}

Use useOfPmat(const PcState &state, Mat pmat) {
  if (state.use == Use::newton) return Use::newton;
  if (stampOf(pmat) == state.refusedAsNormal) return Use::forward;
  if (stampOf(pmat).id == state.flaggedPmat) return Use::definite;
  // With a shift, (K^H K + shift I)^-1 K^H and (K + shift I)^-1 are not the same preconditioner.
  return state.use == Use::unknown && state.settings.shift > 0 ? Use::forward : state.use;
}

// A Newton method needs a positive definite preconditioner for any Hessian. As PCICC does, this adds ever larger
// multiples of I until there is one.
std::optional<Failure> shiftUntilDefinite(PC pc) {
  PcState &state = stateOf(pc);
  InverseCache &cache = state.cache;
  const auto [lowest, highest] = cache.spectrumEnds();
  const double norm = lowest == 0 && highest == 0 ? 1 : std::max(-lowest, highest);
  const bool indefinite = lowest < -tuning::firstShiftOfSingular * norm;
  double &relative = state.newton.shiftOfSingular;
  if (!indefinite) relative = std::max(tuning::firstShiftOfSingular, relative);

  double shift = indefinite ? -tuning::growthIfIndefinite * lowest : (highest == 0 ? 1 : relative * norm);
  for (;;) {
    if (state.settings.monitor)
      check(PetscPrintf(commOf(pc), "  fioinv: the Hessian is not positive definite; adding %.2g I\n", shift));
    cache.setNewtonShift(shift);
    std::optional<Failure> failure = makeInverse(pc);
    if (!failure || failure->cause != Cause::singular || shift > 2 * norm) return failure;
    shift *= indefinite ? 2 * tuning::growthIfIndefinite : tuning::growthIfSingular;
    if (!indefinite) relative = shift / norm;
  }
}

} // namespace

std::optional<Failure> invertOperators(PC pc, const Operators &operators, const PcSettings &settings,
                                       bool shiftsIfNeeded) {
  PcState &state = stateOf(pc);
  InverseCache &cache = state.cache;
  Operators withVectors = operators;
  withVectors.dmOfVectors = state.gridSearch.dmOfVectors;
  const auto readSystem = [&] {
    cache.setSystem(std::make_unique<NormalSystem>(state.comm, withVectors, settings, useOfPmat(state, operators.pmat)),
                    settings);
  };
  const auto wait = [&] {
    state.setUpPending = true;
    return std::nullopt;
  };
  readSystem();
  if (waitsForVectors(pc)) return wait();
  noteMissingGrid(pc);
  std::optional<Failure> failure = makeInverse(pc);
  // A saved file orders the unknowns by the vectors' DMDA if the PC had seen those vectors when it saved, and otherwise
  // as the Mat does. So a file that does not match is tried in the other order too.
  const bool mayBeInOtherOrder = failure && failure->cause == Cause::file;
  if (mayBeInOtherOrder && vectorsMayReorder(state)) return wait();
  if (mayBeInOtherOrder && cache.system().gridSource() == GridSource::vectors) {
    withVectors.dmOfVectors = nullptr;
    readSystem();
    failure = makeInverse(pc);
  }
  if (!failure) return failure;
  if (failure->cause == Cause::singular && shiftsIfNeeded) return shiftUntilDefinite(pc);

  // A Hermitian Mat that is indefinite, or whose saved file was made for K^H K, can only be K. The same goes for a Mat
  // whose Hermitian flag proves false.
  const PmatReading &reading = cache.system().reading();
  const bool mayBeForward = reading.isAmbiguous
                                ? failure->cause == Cause::singular || failure->cause == Cause::file
                                : isFlaggedHermitian(operators.pmat) && failure->cause != Cause::outOfMemory;
  if (!mayBeForward || reading.form.sourceIsForward) return failure;
  state.refusedAsNormal = stampOf(operators.pmat);
  readSystem();
  return cache.system().form().sourceIsForward ? makeInverse(pc) : failure;
}

} // namespace fioinv
