// The applications of the preconditioner: G ~ S^-1, or the approximate inverse G K^H of K from the paper's Section 5.
// With weights W, "G K^H" stands for G K^H W throughout.
#include "petsc/pc/state.hpp"

#include <cmath>

namespace fioinv {
namespace {

using Application = Scalars (*)(PC, const ConstScalarsRef &);

// Outside a KSP the PC inverts Amat, as far as PETSc's rule allows that its vectors have the sizes of Pmat.
Action findAction(PC pc) {
  if (const std::optional<Action> action = stateOf(pc).solveAction) return *action;
  if (!shapeOf(pmatOf(pc)).isSquare()) return Action::leastSquares;
  const bool forward = !stateOf(pc).servesOuterLsqr && shapeOf(amatOf(pc)).isSquare() && amatRoleOf(pc).isForward();
  return forward ? Action::leastSquares : Action::inverse;
}

Action actionOf(PC pc) {
  const Action action = findAction(pc);
  noteApplication(pc, action);
  return action;
}

// The K of G K^H. It comes from Amat, or from Pmat when Amat is S and a rectangular Pmat demands G K^H.
std::shared_ptr<const KeptForward> forwardOf(PC pc) {
  PcState &state = stateOf(pc);
  if (auto forward = amatRoleOf(pc).forward) return forward;
  if (!state.forwardOfPmat)
    state.forwardOfPmat = findAmatRole(state.factorization, state.factorization.system().form().source.mat()).forward;
  return state.forwardOfPmat;
}

Scalars applyInverse(PC pc, const ConstScalarsRef &x) {
  const PcState &state = stateOf(pc);
  return state.newton.freeInverse ? state.newton.freeInverse->apply(x) : state.factorization.apply(x);
}

Scalars applyWhole(PC pc, const ConstScalarsRef &x) {
  if (actionOf(pc) == Action::inverse) return applyInverse(pc, x);
  return applyInverse(pc, forwardOf(pc)->backProject(stateOf(pc).factorization.system().form(), x));
}

// The plain transpose: the conjugate of the adjoint.
Scalars applyTransposed(PC pc, const ConstScalarsRef &x) {
  Scalars y = applyInverse(pc, x.conjugate());
  if (actionOf(pc) == Action::leastSquares) y = forwardOf(pc)->project(stateOf(pc).factorization.system().form(), y);
  return y.conjugate();
}

const Factorization &requireHalves(PC pc) {
  const Factorization &factorization = requireOwnInverse(pc);
  if (factorization.system().unknowns().kind() == EntryKind::realScalar &&
      factorization.inverse().basis() == Basis::fourier)
    fail(Cause::unsupported, "In the Fourier basis the halves of G = B B^H are complex, so they cannot be applied to "
                             "real vectors. Use -pc_fioinv_basis native, or a complex PETSc");
  return factorization;
}

Scalars applyRightHalf(PC pc, const ConstScalarsRef &x) { return requireHalves(pc).apply(x, &Inverse::applyHalf); }

// A KSP that splits the preconditioner around K needs B^H K^H on the left.
Scalars applyLeftHalf(PC pc, const ConstScalarsRef &x) {
  const Factorization &factorization = requireHalves(pc);
  const Factorization::Half half = &Inverse::applyHalfAdjoint;
  if (stateOf(pc).solveAction != Action::leastSquares) return factorization.apply(x, half);
  return factorization.apply(forwardOf(pc)->backProject(factorization.system().form(), x), half);
}

// For Vecs and for dense Mats. After a failed setup it gives infinities, as PETSc's factorizations do.
template <Application application, class Object>
PetscErrorCode PCApply_FIOInv(PC pc, Object x, Object y) {
  return guard(commOf(pc), [&] {
    refresh(pc);
    if (stateOf(pc).failure && !errorsIfFailure(pc)) {
      ScalarWriter(y).scalars().setConstant(HUGE_VAL);
      return;
    }
    if (stateOf(pc).failure || !stateOf(pc).factorization.hasInverse()) requireInverse(pc);
    const Scalars result = application(pc, ScalarReader(x).scalars());
    const ScalarWriter out(y);
    requireLocalSize(out.scalars().rows(), result.rows());
    out.scalars() = result;
  });
}

} // namespace

const AmatRole &amatRoleOf(PC pc) {
  PcState &state = stateOf(pc);
  std::optional<AmatRole> &role = state.amatRole;
  const MatStamp stamp = stampOf(amatOf(pc));
  if (role && (role->stamp == stamp || (isReused(pc) && role->stamp.id == stamp.id))) return *role;
  AmatRole found{stamp, nullptr};
  if (state.use != Use::newton && !state.newton.freeInverse) found = findAmatRole(state.factorization, amatOf(pc));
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
