// The iterations that the symbol leaves cannot be foreseen, and the cost of factors can. So the choice by cost starts
// with the symbol, and factors S once the iterations to come would cost more. A Krylov method cannot change its
// preconditioner on the way, so it is stopped through its limit of iterations, and started again.
#include "inversion/convergence.hpp"
#include "inversion/tuning.hpp"
#include "petsc/pc/state.hpp"

namespace fioinv {

class SolveReview {
public:
  SolveReview(PC pc, KSP ksp, Index rightHandSides)
      : state_(stateOf(pc)), ksp_(ksp), columns_(static_cast<double>(rightHandSides)),
        later_(std::max(0.0, static_cast<double>(state_.settings.solves - state_.choice.solvesDone) - columns_)) {
    check(KSPGetTolerances(ksp, &reduction_, nullptr, nullptr, &mostIterations_));
    state_.choice.review = this;
  }
  SolveReview(const SolveReview &) = delete;
  SolveReview &operator=(const SolveReview &) = delete;
  ~SolveReview() {
    state_.choice.review = nullptr;
    setIterationLimit(ksp_, mostIterations_);
  }

  const std::optional<Plan> &plan() const { return plan_; }
  Index steps() const { return steps_; }
  void limitIterations(PetscInt done) const { setIterationLimit(ksp_, std::max<PetscInt>(1, mostIterations_ - done)); }

  // For solves that take so many steps, of which the running one has some behind it.
  void consider(double steps, double done) {
    const Factorization &factorization = state_.factorization;
    const double each = iterationCost(factorization.system().normal(), factorization.inverse().cost());
    const double cost = each * (columns_ * (steps - done) + later_ * steps);
    plan_ = factorization.cheapestPlan({columns_ + later_, MethodKind::symbol, cost});
  }

  // The first two applications may come before the method has a residual.
  void step() {
    if (++steps_ <= 2 || plan_ || state_.factorization.inverse().isFactored() || state_.choice.factorFailure) return;
    PetscInt iterations = 0;
    PetscReal norm = 0;
    check(KSPGetIterationNumber(ksp_, &iterations));
    check(KSPGetResidualNorm(ksp_, &norm));
    history_.add(norm);
    if (steps_ < tuning::firstReviewedStep || steps_ % 4 != 0) return;
    const double toCome = std::min<double>(history_.stepsToCome(reduction_), mostIterations_ - iterations);
    consider(static_cast<double>(steps_) + toCome, static_cast<double>(steps_));
    if (plan_) setIterationLimit(ksp_, std::max<PetscInt>(1, iterations));
  }

private:
  PcState &state_;
  KSP ksp_;
  double columns_;
  double later_; // right-hand sides
  PetscReal reduction_ = 0;
  PetscInt mostIterations_ = 0;
  Index steps_ = 0;
  ConvergenceHistory history_;
  std::optional<Plan> plan_;
};

namespace {

// Goes back to the symbol, for good, if S cannot be factored.
void switchTo(PC pc, const Plan &plan) {
  PcState &state = stateOf(pc);
  const auto compute = [&](const Plan &next) { state.factorization.compute(next, state.settings.monitor, false); };
  const std::optional<Failure> failure = attempt(commOf(pc), [&] { compute(plan); });
  if (!failure) return;
  if (failure->cause != Cause::singular && failure->cause != Cause::outOfMemory) throw FailureError(*failure);
  state.choice.factorFailure = failure;
  compute({MethodKind::symbol, {}, "factors failed: " + failure->message});
}

} // namespace

void noteStep(PC pc) {
  if (SolveReview *review = stateOf(pc).choice.review) review->step();
}

void solveUnderReview(PC pc, KSP ksp, Index rightHandSides, bool isReused, const std::function<void()> &solve,
                      const std::function<void()> &restart) {
  PcState &state = stateOf(pc);
  ChoiceState &choice = state.choice;
  // A reused G must stay what it is, and a correction for bounds refers to it.
  if (!state.settings.choosesByCost() || state.factorization.inverse().isFactored() || choice.factorFailure ||
      isReused || state.newton.freeInverse || choice.review != nullptr) {
    choice.solvesDone += rightHandSides;
    return solve();
  }
  SolveReview review(pc, ksp, rightHandSides);
  choice.solvesDone += rightHandSides;
  if (choice.lastSteps > 0) review.consider(static_cast<double>(choice.lastSteps), 0);
  PetscInt first = 0;
  if (!review.plan()) {
    solve();
    choice.lastSteps = review.steps();
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetConvergedReason(ksp, &reason));
    if (!review.plan() || (reason != KSP_DIVERGED_ITS && reason != KSP_CONVERGED_ITS)) return;
    check(KSPGetIterationNumber(ksp, &first));
    restart();
  }
  switchTo(pc, review.plan().value());
  review.limitIterations(first);
  setConvergedReason(ksp, KSP_CONVERGED_ITERATING);
  solve();
  PetscInt second = 0;
  PetscReal norm = 0;
  check(KSPGetIterationNumber(ksp, &second));
  check(KSPGetResidualNorm(ksp, &norm));
  setProgress(ksp, first + second, norm);
}

} // namespace fioinv
