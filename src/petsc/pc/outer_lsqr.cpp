// LSQR needs a Hermitian preconditioner for K^H K, that is G, where every other method needs G K^H. Given G K^H, LSQR
// reports convergence at a wrong answer. But PETSc tells a PC nothing of a KSP that uses it through another PC.
//
// So KSPLSQR is registered anew, with a wrapper around PETSc's own solve. The wrapper tells each PCFIOINV that it finds
// among the summands of the outer PC to apply G. If a PCFIOINV takes part in any other way, the result is checked
// against the true residual, or the application is refused.
#include "petsc/ksp/methods.hpp"
#include "petsc/pc/pc_fioinv.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

#include <cmath>

namespace fioinv {
namespace {

KspConstructor createPetscsLsqr = nullptr;
KspSolve solveByPetscsLsqr = nullptr;

// The PCs that this one adds up, so that it is Hermitian if they are.
std::vector<PC> summandsOf(PC pc) {
  std::vector<PC> summands;
  PetscInt count = 0;
  if (hasType(pc, {PCCOMPOSITE})) {
    PCCompositeType type = PC_COMPOSITE_ADDITIVE;
    check(PCCompositeGetType(pc, &type));
    check(PCCompositeGetNumberPC(pc, &count));
    for (PetscInt i = 0; i < count && (type == PC_COMPOSITE_ADDITIVE || count == 1); ++i)
      check(PCCompositeGetPC(pc, i, &summands.emplace_back()));
    return summands;
  }
  KSP single = nullptr;
  KSP *solvers = &single;
  if (hasType(pc, {PCREDUNDANT})) {
    check(PCSetUp(pc));
    check(PCRedundantGetKSP(pc, &single));
    count = 1;
  } else if (hasType(pc, {PCKSP})) {
    check(PCSetUp(pc));
    check(PCKSPGetKSP(pc, &single));
    count = 1;
  } else if (hasType(pc, {PCBJACOBI})) {
    check(PCSetUp(pc));
    check(PCBJacobiGetSubKSP(pc, &count, nullptr, &solvers));
  } else if (hasType(pc, {PCASM})) {
    PCASMType type = PC_ASM_RESTRICT;
    check(PCSetUp(pc));
    check(PCASMGetType(pc, &type));
    check(PCASMGetSubKSP(pc, &count, nullptr, &solvers));
    if (type != PC_ASM_BASIC && (count > 1 || MpiCommunicator(commOf(pc)).size() > 1)) count = 0;
  }
  for (PetscInt i = 0; i < count; ++i)
    if (hasType(solvers[i], {KSPPREONLY, "none"})) check(KSPGetPC(solvers[i], &summands.emplace_back()));
  return summands;
}

// Watches one solve of an LSQR whose own PC is of another type, and may hold a PCFIOINV.
class OuterLsqr {
public:
  OuterLsqr(KSP ksp, PC pc) : ksp_(ksp), pc_(pc) {
    for (std::vector<PC> open{pc}; !open.empty();) {
      PC next = open.back();
      open.pop_back();
      if (hasType(next, {PCFIOINV})) reached_.push_back(Owned<PC>::share(next));
      for (PC summand : summandsOf(next)) open.push_back(summand);
    }
    for (PC reached : reached_) declareUse(reached, Use::forward);
    for (PC reached : reached_) stateOf(reached).isInsideOuterLsqr = true;
    enclosing_ = std::exchange(innermost, this);
  }
  OuterLsqr(const OuterLsqr &) = delete;
  OuterLsqr &operator=(const OuterLsqr &) = delete;
  ~OuterLsqr() {
    innermost = enclosing_;
    for (PC reached : reached_) stateOf(reached).isInsideOuterLsqr = false;
  }

  // The check is collective, so only a PC on all the ranks of the KSP can ask for it.
  void recordOrRefuse(PC applied, Action action) {
    if (stateOf(applied).comm.size() == MpiCommunicator(commOf(ksp_)).size())
      (action == Action::leastSquares ? tookGKH_ : tookG_) = true;
    else if (action == Action::leastSquares && hasType(pc_, {PCASM, PCGASM, PCBJACOBI, PCCOMPOSITE, PCFIELDSPLIT,
                                                             PCGAMG, PCKSP, PCMG, PCREDUNDANT, PCTELESCOPE}))
      fail(Cause::unsupported, cause(), " Use -ksp_type gmres, or put fioinv in bjacobi or redundant with preonly");
    if (enclosing_ != nullptr) enclosing_->recordOrRefuse(applied, action);
  }

  void checkResult() const {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetConvergedReason(ksp_, &reason));
    if (!(tookG_ || tookGKH_) || reason <= 0 || reason == KSP_CONVERGED_ITS || isTransposedSolve(ksp_)) return;
    if (isSolved()) return;
    setConvergedReason(ksp_, KSP_DIVERGED_BREAKDOWN);
    check(PetscFPrintf(
        commOf(ksp_), PETSC_STDERR,
        "PCFIOINV: lsqr has stopped at a wrong answer. %s Use -pc_type fioinv directly, or -ksp_type gmres\n",
        cause().c_str()));
  }

  static inline thread_local OuterLsqr *innermost = nullptr;

private:
  // Either the residual is small, or that of the normal equations is. The latter is all that LSQR can reach for a tall
  // K, but it measures it through the preconditioner, so only half the digits are asked for.
  bool isSolved() const {
    Vec rhs = nullptr;
    Vec solution = nullptr;
    PetscReal relative = 0;
    PetscReal absolute = 0;
    check(KSPGetRhs(ksp_, &rhs));
    check(KSPGetSolution(ksp_, &solution));
    check(KSPGetTolerances(ksp_, &relative, &absolute, nullptr, nullptr));
    const MpiCommunicator comm(commOf(ksp_));
    const AnyMat mat(comm, amatOf(pc_));
    const Scalars b = ScalarReader(rhs).scalars();
    const Scalars residual = b - mat.times(ScalarReader(solution).scalars());
    const double tolerance = std::max(relative, tuning::lsqrRoundingLevel);
    if (normOfScalars(comm, residual) <=
        tuning::lsqrResidualSlack * std::max(tolerance * normOfScalars(comm, b), absolute))
      return true;
    if (tookGKH_ && shapeOf(mat.mat()).isSquare()) return false;
    const double gradient = normOfScalars(comm, mat.adjointTimes(residual));
    return gradient <= std::sqrt(tolerance) * normOfScalars(comm, mat.adjointTimes(b));
  }

  std::string cause() const {
    return concatenate("lsqr needs a Hermitian preconditioner for K^H K, which this ", typeOf(pc_),
                       " around fioinv is not.");
  }

  KSP ksp_;
  PC pc_;
  std::vector<Owned<PC>> reached_;
  OuterLsqr *enclosing_ = nullptr;
  bool tookG_ = false, tookGKH_ = false;
};

PetscErrorCode KSPSolve_WatchedLsqr(KSP ksp) {
  return guard(PETSC_COMM_SELF, [&] {
    PC pc = nullptr;
    check(KSPGetPC(ksp, &pc));
    if (hasType(pc, {PCFIOINV, PCNONE})) return check(solveByPetscsLsqr(ksp));
    const OuterLsqr outer(ksp, pc);
    check(solveByPetscsLsqr(ksp));
    outer.checkResult();
  });
}

PetscErrorCode KSPCreate_WatchedLsqr(KSP ksp) {
  PetscCall(createPetscsLsqr(ksp));
  solveByPetscsLsqr = exchangeSolve(ksp, KSPSolve_WatchedLsqr);
  return PETSC_SUCCESS;
}

} // namespace

void watchLsqr() {
  if (const KspConstructor current = constructorOf(KSPLSQR); current != KSPCreate_WatchedLsqr)
    createPetscsLsqr = current;
  check(KSPRegister(KSPLSQR, KSPCreate_WatchedLsqr));
}

void checkUseByOuterLsqr(PC pc, Action action) {
  if (OuterLsqr::innermost != nullptr) OuterLsqr::innermost->recordOrRefuse(pc, action);
}

} // namespace fioinv
