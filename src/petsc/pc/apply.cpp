// The applications of the preconditioner. With weights W, "G K^H" stands for G K^H W throughout.
#include "petsc/package.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/probes.hpp"

#include <cmath>

namespace fioinv {
namespace {

constexpr std::uint64_t roleProbeKey = 0x401e;
// G K^H must fit Amat clearly better than G does, since only G is Hermitian.
constexpr double forwardAdvantage = 0.8;

using Factor = void (ApproximateInverse::*)(MatrixRef) const;
using Application = Scalars (*)(PC, const ConstScalarsRef &);

void requireLocalSize(Index given, Index expected) {
  if (given != expected)
    fail(Cause::badArgument, "A vector has ", given, " entries on this rank where the preconditioner needs ", expected);
}

Scalars applyFactor(const Factorization &factorization, Factor factor, const ConstScalarsRef &x) {
  const Unknowns &unknowns = factorization.system().unknowns();
  requireLocalSize(x.rows(), unknowns.localScalars());
  Matrix entries = unknowns.toEntries(x);
  const LoggedEvent logged(Event::pcApply);
  (factorization.inverse().*factor)(entries);
  return unknowns.toScalars(entries);
}

// K^H W b
Scalars backProject(const NormalForm &form, const AmatRole &role, const ConstScalarsRef &b) {
  PetscInt localRows = 0;
  check(MatGetLocalSize((role.ownAdjoint ? *role.ownAdjoint : form.source).mat(), &localRows, nullptr));
  requireLocalSize(b.rows(), localRows);
  return role.ownAdjoint ? role.ownAdjoint->adjointTimes(b) : form.source.adjointTimes(form.weigh(b));
}

// W K x
Scalars project(const NormalForm &form, const AmatRole &role, const ConstScalarsRef &x) {
  return role.ownAdjoint ? role.ownAdjoint->times(x) : form.weigh(form.source.times(x));
}

// Whether G K^H undoes a square Amat better than G does, up to a scalar.
bool actsLikeForward(const PcState &state, const AnyMat &amat, const AmatRole &role) {
  const Scalars x = randomRightVector(amat.mat(), roleProbeKey);
  const auto sineAfterG = [&](const Scalars &y) {
    const Scalars recovered = applyFactor(state.factorization, &ApproximateInverse::apply, y);
    return std::sqrt(std::max(0.0, 1 - std::norm(cosineBetween(state.team, x, recovered))));
  };
  const Scalars image = amat.times(x);
  const double asNormal = sineAfterG(image);
  return sineAfterG(backProject(state.factorization.system().form(), role, image)) < forwardAdvantage * asNormal;
}

AmatRole findAmatRole(const PcState &state, Mat amat) {
  const NormalForm &form = state.factorization.system().form();
  AmatRole role{stampOf(amat), form.sourceIsForward, std::nullopt};
  if (amat == form.source.mat()) return role;
  role.isForward = false;
  const MatShape shape = shapeOf(amat);
  if (forwardMatInside(amat) != nullptr) return role;
  if (!form.sourceIsForward && isFlaggedHermitian(amat)) return role;

  const AnyMat given(state.team, amat);
  if (!form.sourceIsForward || !(shapeOf(form.source.mat()) == shape)) {
    if (shape.isSquare() && !given.hasAdjoint()) return role;
    role.ownAdjoint = given;
  }
  role.isForward = !shape.isSquare() || isFioMat(amat) || actsLikeForward(state, given, role);
  if (!role.isForward) role.ownAdjoint.reset();
  return role;
}

const AmatRole &amatRoleOf(PC pc) {
  PcState &state = stateOf(pc);
  if (!state.amatRole || state.amatRole->stamp != stampOf(pc->mat)) state.amatRole = findAmatRole(state, pc->mat);
  return *state.amatRole;
}

// Outside a KSP the PC inverts Amat, as far as PETSc's rule allows that its vectors have the sizes of Pmat.
Action actionOf(PC pc) {
  if (const std::optional<Action> action = stateOf(pc).solveAction) return *action;
  const bool forward = !shapeOf(pc->pmat).isSquare() || (shapeOf(pc->mat).isSquare() && amatIsForward(pc));
  return forward ? Action::leastSquares : Action::inverse;
}

Scalars applyWhole(PC pc, const ConstScalarsRef &x) {
  const Factorization &factorization = stateOf(pc).factorization;
  if (actionOf(pc) == Action::inverse) return applyFactor(factorization, &ApproximateInverse::apply, x);
  return applyFactor(factorization, &ApproximateInverse::apply,
                     backProject(factorization.system().form(), amatRoleOf(pc), x));
}

// The plain transpose: the conjugate of the adjoint.
Scalars applyTransposed(PC pc, const ConstScalarsRef &x) {
  const Factorization &factorization = stateOf(pc).factorization;
  Scalars y = applyFactor(factorization, &ApproximateInverse::apply, x.conjugate());
  if (actionOf(pc) == Action::leastSquares) y = project(factorization.system().form(), amatRoleOf(pc), y);
  return y.conjugate();
}

const Factorization &requireHalves(PC pc) {
  const Factorization &factorization = stateOf(pc).factorization;
  if (factorization.system().isReal() && factorization.inverse().basis() == Basis::fourier)
    fail(Cause::unsupported, "In the Fourier basis the halves of G = B B^H are complex, so they cannot be applied to "
                             "real vectors. Use -pc_fioinv_basis native, or a complex PETSc");
  return factorization;
}

Scalars applyRightHalf(PC pc, const ConstScalarsRef &x) {
  return applyFactor(requireHalves(pc), &ApproximateInverse::applyHalf, x);
}

// A KSP that splits the preconditioner around K needs B^H K^H on the left.
Scalars applyLeftHalf(PC pc, const ConstScalarsRef &x) {
  const Factorization &factorization = requireHalves(pc);
  const Factor half = &ApproximateInverse::applyHalfAdjoint;
  if (stateOf(pc).solveAction != Action::leastSquares) return applyFactor(factorization, half, x);
  return applyFactor(factorization, half, backProject(factorization.system().form(), amatRoleOf(pc), x));
}

// For Vecs and for dense Mats. After a failed setup it gives infinities, as PETSc's factorizations do.
template <Application application, class Object>
PetscErrorCode PCApply_FIOInv(PC pc, Object x, Object y) {
  return guard(commOf(pc), [&] {
    refresh(pc);
    if (stateOf(pc).failure && pc->erroriffailure == PETSC_FALSE) {
      ScalarWriter(y).scalars().setConstant(HUGE_VAL);
      return;
    }
    if (!stateOf(pc).factorization.hasInverse()) requireInverse(pc);
    const Scalars result = application(pc, ScalarReader(x).scalars());
    const ScalarWriter out(y);
    requireLocalSize(out.scalars().rows(), result.rows());
    out.scalars() = result;
  });
}

} // namespace

bool amatIsForward(PC pc) { return amatRoleOf(pc).isForward; }

void setApplyOperations(PC pc) {
  pc->ops->apply = PCApply_FIOInv<applyWhole, Vec>;
  pc->ops->matapply = PCApply_FIOInv<applyWhole, Mat>;
  pc->ops->applytranspose = PCApply_FIOInv<applyTransposed, Vec>;
  pc->ops->applysymmetricleft = PCApply_FIOInv<applyLeftHalf, Vec>;
  pc->ops->applysymmetricright = PCApply_FIOInv<applyRightHalf, Vec>;
}

} // namespace fioinv
