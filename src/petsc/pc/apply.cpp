// The applications of the preconditioner: G ~ S^-1, or the approximate inverse G K^H of K from the paper's Section 5.
// With weights W, "G K^H" stands for G K^H W throughout.
#include "petsc/pc/state.hpp"

#include <cmath>

namespace fioinv {
namespace {

using Application = void (*)(PC, const ConstScalarsRef &, ScalarsRef &);

// Outside a KSP the PC approximates the inverse of Amat, except where PETSc's rule that the vectors have the sizes of
// Pmat forces the other action.
Action findAction(PC pc) {
  if (const std::optional<Action> action = stateOf(pc).solveAction) return *action;
  if (!shapeOf(pmatOf(pc)).isSquare()) return Action::leastSquares;
  const bool forward = !stateOf(pc).isInsideOuterLsqr && shapeOf(amatOf(pc)).isSquare() && amatRoleOf(pc).isForward();
  return forward ? Action::leastSquares : Action::inverse;
}

Action actionOf(PC pc) {
  const Action action = findAction(pc);
  checkUseByOuterLsqr(pc, action);
  return action;
}

// The K of G K^H. It comes from Amat, or from Pmat when Amat is S and a rectangular Pmat demands G K^H.
std::shared_ptr<const KeptForward> forwardOf(PC pc) {
  PcState &state = stateOf(pc);
  if (auto forward = amatRoleOf(pc).forward) return forward;
  if (!state.forwardOfPmat)
    state.forwardOfPmat = findAmatRole(state.cache, state.cache.system().form().source.mat()).forward;
  return state.forwardOfPmat;
}

Scalars applyInverse(PC pc, const ConstScalarsRef &x) {
  const PcState &state = stateOf(pc);
  return state.newton.freeInverse ? state.newton.freeInverse->apply(x) : state.cache.applyInverse(x);
}

void store(const Scalars &result, ScalarsRef &y) {
  requireLocalSize(y.rows(), result.rows());
  y = result;
}

void applyWhole(PC pc, const ConstScalarsRef &x, ScalarsRef &y) {
  const PcState &state = stateOf(pc);
  const Action action = actionOf(pc);
  if (reviewApplication(pc))
    store(x * (1 / state.cache.norm()), y);
  else if (action != Action::inverse)
    store(applyInverse(pc, forwardOf(pc)->backProject(state.cache.system().form(), x)), y);
  else if (state.newton.freeInverse)
    store(applyInverse(pc, x), y);
  else
    state.cache.applyInverse(x, y);
}

// The plain transpose: the conjugate of the adjoint.
void applyTransposed(PC pc, const ConstScalarsRef &x, ScalarsRef &result) {
  Scalars y = applyInverse(pc, x.conjugate());
  if (actionOf(pc) == Action::leastSquares) y = forwardOf(pc)->project(stateOf(pc).cache.system().form(), y);
  store(y.conjugate(), result);
}

const InverseCache &requireHalves(PC pc) {
  // Outside a solve, the halves are used to draw samples, which needs an accurate G.
  const InverseCache &cache =
      stateOf(pc).solveAction ? requireOwnInverse(pc) : requireFactors(pc, "A half of G, outside a KSP,");
  if (cache.system().unknowns().kind() == EntryKind::realScalar && cache.inverse().basis() == Basis::fourier)
    fail(Cause::unsupported, "In the Fourier basis the halves of G = B B^H are complex, so they cannot be applied to "
                             "real vectors. Use -pc_fioinv_basis native, or a complex PETSc");
  return cache;
}

void applyRightHalf(PC pc, const ConstScalarsRef &x, ScalarsRef &y) {
  store(requireHalves(pc).applyInverse(x, &Inverse::applyHalf), y);
}

// A KSP that splits the preconditioner around K needs B^H K^H on the left.
void applyLeftHalf(PC pc, const ConstScalarsRef &x, ScalarsRef &y) {
  const InverseCache &cache = requireHalves(pc);
  const InverseCache::Half half = &Inverse::applyHalfAdjoint;
  if (stateOf(pc).solveAction != Action::leastSquares) return store(cache.applyInverse(x, half), y);
  store(cache.applyInverse(forwardOf(pc)->backProject(cache.system().form(), x), half), y);
}

// For Vecs and for dense Mats. After a failed setup it gives infinities, as PETSc's factorizations do.
template <Application application, class Object>
PetscErrorCode PCApply_FIOInv(PC pc, Object x, Object y) {
  return guard(commOf(pc), [&] {
    // KSPMatSolve() with preonly comes here without a presolve.
    const bool isDirectSolve = std::exchange(stateOf(pc).choice.kspIsStarting, false) && std::is_same_v<Object, Mat>;
    if (isDirectSolve) declareDirectSolve(pc);
    if constexpr (std::is_same_v<Object, Vec>)
      if (!stateOf(pc).gridSearch.hasStoppedWaiting) rememberDmOfVectors(pc, y, x);
    bringUpToDate(pc);
    if (stateOf(pc).failure && mayStillFallBack(stateOf(pc))) {
      declareNeed(pc, ChoiceState::Need::factors);
      bringUpToDate(pc);
    }
    if (stateOf(pc).failure && !errorsIfFailure(pc)) {
      ScalarWriter(y).scalars().setConstant(HUGE_VAL);
      return;
    }
    if (stateOf(pc).failure || !stateOf(pc).cache.hasInverse()) requireInverse(pc);
    if (isDirectSolve) refuseFarOffInverse(pc, "-ksp_type preonly");
    const ScalarWriter writer(y);
    ScalarsRef out = writer.scalars();
    application(pc, ScalarReader(x).scalars(), out);
  });
}

} // namespace

const AmatRole &amatRoleOf(PC pc) {
  PcState &state = stateOf(pc);
  std::optional<AmatRole> &role = state.amatRole;
  const MatStamp stamp = stampOf(amatOf(pc));
  if (role && (role->stamp == stamp || (isReused(pc) && role->stamp.id == stamp.id))) return *role;
  AmatRole found{stamp, nullptr};
  if (state.use != Use::newton && !state.newton.freeInverse) found = findAmatRole(state.cache, amatOf(pc));
  if (role && isReused(pc) && role->isForward() && found.isForward()) found.forward = role->forward;
  return role.emplace(std::move(found));
}

void setApplyOperations(PcOperations &operations) {
  operations.apply = PCApply_FIOInv<applyWhole, Vec>;
  operations.applyToBlock = PCApply_FIOInv<applyWhole, Mat>;
  operations.applyTranspose = PCApply_FIOInv<applyTransposed, Vec>;
  operations.applyLeftHalf = PCApply_FIOInv<applyLeftHalf, Vec>;
  operations.applyRightHalf = PCApply_FIOInv<applyRightHalf, Vec>;
}

} // namespace fioinv
