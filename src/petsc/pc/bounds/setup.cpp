// Setup when Pmat is a Hessian on its free unknowns. The cheapest of three ways that works is taken: correcting the
// factorization that is there, factoring the whole Hessian and correcting that, or factoring the padded submatrix.
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/options.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

// Whether the submatrix still equals H[F, F]. TAO may have shifted it.
bool isPartOfWhole(const MpiCommunicator &comm, Mat submatrix, const FreeSet &freeSet) {
  constexpr std::uint64_t key = 0x9a47;
  const Scalars x = randomRightVector(submatrix, key);
  const Scalars fromWhole = freeSet.gather(AnyMat(comm, freeSet.whole).times(freeSet.scatter(x)));
  return relativeDistance(comm, fromWhole, AnyMat(comm, submatrix).times(x)) <= tuning::submatrixTolerance;
}

bool correctFactorization(PC pc, const FreeSet &freeSet) {
  PcState &state = stateOf(pc);
  NewtonState &newton = state.newton;
  if (!newton.factoredSet || !state.cache.hasInverse() || state.loadPending) return false;
  if (!state.cache.inverse().isFactored()) return false; // rebuilding a rough G costs less than testing it
  if (!newton.freeInverse) newton.freeInverse.emplace(state.cache, *newton.factoredSet);
  if (!newton.freeInverse->moveTo(sourceOf(pc), freeSet)) return false;
  if (newton.freeInverse->isOutdated(sourceOf(pc))) {
    newton.mayInvertWholeHessian = false;
    return false;
  }
  if (state.settings.monitor)
    check(PetscPrintf(commOf(pc), "  fioinv: corrected for %ld unknowns at their bounds and %ld set free\n",
                      static_cast<long>(newton.freeInverse->removedCount()),
                      static_cast<long>(newton.freeInverse->addedCount())));
  ++newton.corrections;
  return true;
}

// The padded submatrix has the grid of H, but may treat the unknowns at one point differently. So they become separate
// points along the first axis.
PcSettings settingsOfPadded(const PcState &state, const FreeSet &freeSet, Index unknowns) {
  PcSettings settings = state.settings;
  Mat forward = freeSet.whole != nullptr ? forwardMatInside(freeSet.whole) : nullptr;
  if (!settings.grid && forward != nullptr && isFioMat(forward)) settings.grid = fioMatrixOf(forward)->grid();
  if (settings.grid && unknowns % settings.grid->size() == 0)
    settings.grid->extent[0] *= unknowns / settings.grid->size();
  settings.pmatType = PC_FIOINV_PMAT_NORMAL;
  return settings;
}

} // namespace

// TAO's TRON gives its KSP no prefix. When it runs plain CG, the only signs of it are that the PC is nested in another
// solver and is not a block of another PC.
bool expectsBounds(PC pc) {
  const PcState &state = stateOf(pc);
  const bool mayBeTron = realScalars && state.use == Use::definite && isNested(pc) && !prefixEndsIn(pc, "sub_");
  return state.use == Use::newton || (mayBeTron && state.settings.grid);
}

std::optional<FreeSet> findFreeSet(PC pc, Vec rhs) {
  const PcState &state = stateOf(pc);
  const MatShape shape = shapeOf(sourceOf(pc));
  if (!shape.isSquare() || shape.cols() == 0 || state.settings.pmatType == PC_FIOINV_PMAT_FORWARD) return std::nullopt;
  const std::optional<Grid> &grid = state.settings.grid;
  // A submatrix that fills the grid is a field of a larger system.
  const bool fillsGrid = grid && shape.cols() % grid->size() == 0 && state.newton.mostColumns <= shape.cols();
  if (fillsGrid || (state.use != Use::newton && !grid)) return std::nullopt;
  std::optional<FreeSet> freeSet = freeSetOfSubmatrix(state.comm, sourceOf(pc));
  if (state.use == Use::newton) return freeSet || rhs == nullptr ? freeSet : freeSetOfSubvector(state.comm, rhs);
  return freeSet && AnyMat(state.comm, sourceOf(pc)).asymmetry() <= tuning::allowedMatAsymmetry ? freeSet
                                                                                                : std::nullopt;
}

std::optional<Failure> setUpOnFreeSet(PC pc, const FreeSet &freeSet) {
  PcState &state = stateOf(pc);
  NewtonState &newton = state.newton;
  state.gridSearch.hasStoppedWaiting = true; // the vectors are those of the free unknowns
  const auto forgetFactoredSet = [&] {
    newton.freeInverse.reset();
    newton.factoredSet.reset();
  };
  const Index unknowns = Layout::fromLocalSize(state.comm, freeSet.localSize).size();
  newton.mostColumns = std::max(newton.mostColumns, unknowns);
  if (correctFactorization(pc, freeSet)) return std::nullopt;
  forgetFactoredSet();

  DM dm = nullptr;
  check(PCGetDM(pc, &dm));
  // The whole H keeps the structure by which it compresses, and its inverse can be corrected for every later F.
  const bool mayBeRough = state.settings.forcesRoughInverse() || state.settings.choosesByCost();
  if (freeSet.whole != nullptr && newton.mayInvertWholeHessian &&
      (mayBeRough || unknowns - shapeOf(sourceOf(pc)).cols() <= FreeInverse::mostRemoved(unknowns)) &&
      isPartOfWhole(state.comm, sourceOf(pc), freeSet)) {
    std::optional<Failure> failure = invertOperators(pc, {freeSet.whole, freeSet.whole, dm}, state.settings, false);
    if (failure && failure->cause != Cause::singular) return failure;
    if (!failure) newton.factoredSet.emplace(freeSet.localSize, true);
    if (!failure && !state.cache.inverse().isFactored()) {
      newton.freeInverse.emplace(state.cache, newton.factoredSet.value()).moveTo(sourceOf(pc), freeSet);
      return std::nullopt;
    }
    if (correctFactorization(pc, freeSet)) return std::nullopt;
    newton.mayInvertWholeHessian = false;
    forgetFactoredSet();
  }

  const Owned<Mat> padded = padSubmatrix(state.comm, sourceOf(pc), freeSet);
  if (dm == nullptr && freeSet.whole != nullptr) dm = dmOf(freeSet.whole);
  if (auto failure = invertOperators(pc, {padded, padded, dm}, settingsOfPadded(state, freeSet, unknowns),
                                     state.use == Use::newton))
    return failure;
  newton.factoredSet = freeSet.members();
  newton.freeInverse.emplace(state.cache, *newton.factoredSet).moveTo(sourceOf(pc), freeSet);
  return std::nullopt;
}

} // namespace fioinv
