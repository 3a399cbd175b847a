// The iterations with a rough inverse cannot be forecast, so such a solve is watched, and may change its G twice:
//
// - With fewer data than unknowns, the right-hand side may have almost no part along the small eigenvalues of S. Plain
//   CG then converges without resolving them, while any G mixes them in. So if the method reports that G may lose to
//   plain CG, the solve starts without G, and switches to it once convergence slows down. Each plain iteration saves
//   about one with G.
// - Under the choice by cost, S is factored once the iterations to come would cost more than that.
//
// A Krylov method cannot change its preconditioner on the way, so it is stopped through its limit of iterations, and
// started again from its last iterate.
#include "inversion/convergence.hpp"
#include "inversion/tuning.hpp"
#include "petsc/pc/late_setup_event.hpp"
#include "petsc/pc/state.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {

class SolveReview {
public:
  SolveReview(PC pc, KSP ksp, Index rightHandSides, bool isReused)
      : pc_(pc), state_(stateOf(pc)), ksp_(ksp), columns_(static_cast<double>(rightHandSides)),
        later_(std::max(0.0, static_cast<double>(state_.settings.solves - state_.choice.solvesDone))),
        // A reused G must stay what it is, and a correction for bounds refers to it.
        mayFactor_(state_.settings.choosesByCost() && !state_.choice.factorFailure && !isReused &&
                   !state_.newton.freeInverse) {
    check(KSPGetTolerances(ksp, &reduction_, nullptr, nullptr, &mostIterations_));
    check(KSPGetInitialGuessNonzero(ksp, &hasGuess_));
    check(KSPGetComputeSingularValues(ksp, &wantsSpectrum_));
    isPlain_ = shouldStartWithoutG();
    state_.choice.review = this;
  }
  SolveReview(const SolveReview &) = delete;
  SolveReview &operator=(const SolveReview &) = delete;
  ~SolveReview() {
    state_.choice.review = nullptr;
    setIterationLimit(ksp_, mostIterations_);
    static_cast<void>(KSPSetInitialGuessNonzero(ksp_, hasGuess_));
  }

  void run(const std::function<void()> &solve) {
    ChoiceState &choice = state_.choice;
    if (mayFactor_ && choice.lastIterations > 0) considerFactors(static_cast<double>(choice.lastIterations), 0);
    choice.plainIterations = 0;
    for (;;) {
      if (plan_) factor();
      setProgress(ksp_, 0, 0);
      solve();
      if (!finishRun()) break;
      setIterationLimit(ksp_, mostIterations_ - iterations_);
      setConvergedReason(ksp_, KSP_CONVERGED_ITERATING);
      check(KSPSetInitialGuessNonzero(ksp_, PETSC_TRUE));
    }
    choice.lastIterations = iterations_;
  }

  // Returns whether this application leaves G out.
  bool step() {
    PetscInt iterations = 0;
    PetscReal norm = 0;
    check(KSPGetIterationNumber(ksp_, &iterations));
    check(KSPGetResidualNorm(ksp_, &norm));
    // A method may apply G before it has a residual, and several times in an iteration.
    const bool isNew = iterations > lastSeen_ && (iterations > 0 || norm > 0);
    if (!isNew || isStopping_ || wantsSpectrum_ == PETSC_TRUE) return isPlain_;
    lastSeen_ = iterations;
    history_.add(norm);
    if (isPlain_) {
      isStopping_ = history_.isSlowWithoutPreconditioner();
    } else if (mayFactor_ && history_.steps() >= tuning::firstReviewedStep &&
               history_.steps() % tuning::iterationsBetweenReviews == 0) {
      const auto done = static_cast<double>(iterations_ + iterations);
      considerFactors(std::min<double>(done + history_.stepsToCome(reduction_), mostIterations_), done);
      isStopping_ = plan_.has_value();
    }
    if (isStopping_) setIterationLimit(ksp_, std::max<PetscInt>(1, iterations));
    return isPlain_;
  }

private:
  // G is used from the start with ample data, with a loose tolerance, where the solve ends before G can do harm, and
  // with a low limit of iterations, where G gains most.
  bool shouldStartWithoutG() const {
    const MatShape source = shapeOf(state_.cache.system().form().source.mat()); // K, or else S
    return state_.cache.record().report.mayLoseToPlain &&
           source.rows() < tuning::rowsPerColumnForPlainStart * source.cols() &&
           (state_.use == Use::definite || hasType(ksp_, {KSPGMRES, KSPFGMRES})) &&
           state_.solveAction == Action::inverse && wantsSpectrum_ == PETSC_FALSE &&
           reduction_ < tuning::harmlessReduction &&
           reduction_ > std::exp(-tuning::leastPlainRate * static_cast<double>(mostIterations_));
  }

  // Plans factors if they cost less than going on, given the iterations of a whole solve and those that the running one
  // has done.
  void considerFactors(double steps, double done) {
    const InverseCache &cache = state_.cache;
    const double each = iterationCost(cache.system().normal(), cache.inverse().cost());
    const double cost = each * (columns_ * (steps - done) + later_ * steps);
    plan_ = cache.cheapestPlan({columns_ + later_, cache.record().plan.method, cost});
  }

  // If S cannot be factored, the fallback method takes over, and factors are not tried again.
  void factor() {
    const LateSetUpEvent logged;
    mayFactor_ = isPlain_ = false;
    const auto compute = [&](const Plan &next) { state_.cache.compute(next, state_.settings.monitor, false); };
    const std::optional<Failure> failure =
        attempt(commOf(pc_), [&] { compute(std::exchange(plan_, std::nullopt).value()); });
    if (!failure) return;
    if (failure->cause != Cause::singular && failure->cause != Cause::outOfMemory) throw FailureError(*failure);
    state_.choice.factorFailure = failure;
    compute({fallbackMethod, {}, "factors failed: " + failure->message});
  }

  // Ends a run of the Krylov method with one G, and adds up its iterations. Returns whether another run is to follow.
  bool finishRun() {
    PetscInt iterations = 0;
    PetscReal norm = 0;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetIterationNumber(ksp_, &iterations));
    check(KSPGetResidualNorm(ksp_, &norm));
    check(KSPGetConvergedReason(ksp_, &reason));
    iterations_ += iterations;
    setProgress(ksp_, iterations_, norm);
    if (std::exchange(isPlain_, false) && lastSeen_ >= 0) state_.choice.plainIterations = iterations;
    reduction_ /= std::exchange(history_, {}).reduction();
    lastSeen_ = -1;
    return std::exchange(isStopping_, false) && iterations_ < mostIterations_ &&
           (reason == KSP_DIVERGED_ITS || reason == KSP_CONVERGED_ITS);
  }

  PC pc_;
  PcState &state_;
  KSP ksp_;
  double columns_;
  double later_; // right-hand sides still to come after this solve
  bool mayFactor_;
  PetscBool hasGuess_ = PETSC_FALSE;
  PetscBool wantsSpectrum_ = PETSC_FALSE; // eigenvalue estimates need one unbroken run
  PetscInt mostIterations_ = 0;
  PetscInt iterations_ = 0; // of earlier runs
  PetscReal reduction_ = 0; // of the residual, that is still needed after them

  bool isPlain_ = false;
  bool isStopping_ = false;
  PetscInt lastSeen_ = -1; // the last iteration seen in this run
  ConvergenceHistory history_;
  std::optional<Plan> plan_;
};

bool reviewApplication(PC pc) {
  SolveReview *review = stateOf(pc).choice.review;
  return review != nullptr && review->step();
}

void solveUnderReview(PC pc, KSP ksp, Index rightHandSides, bool isReused, const std::function<void()> &solve) {
  PcState &state = stateOf(pc);
  state.choice.solvesDone += rightHandSides;
  if (state.cache.inverse().isFactored() || state.choice.review != nullptr) return solve();
  SolveReview(pc, ksp, rightHandSides, isReused).run(solve);
}

} // namespace fioinv
