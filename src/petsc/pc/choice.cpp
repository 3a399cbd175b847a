// Which method builds G: the one that was asked for, the one that a use needs, or the cheapest.
#include "inversion/tuning.hpp"
#include "petsc/options.hpp"
#include "petsc/pc/state.hpp"

#include <iomanip>

namespace fioinv {
namespace {

using Need = ChoiceState::Need;

bool needsFactors(const PcState &state) {
  return state.choice.need == Need::factors || !state.settings.saveFile.empty();
}

[[noreturn]] void refuseSymbolFor(const char *use) {
  fail(Cause::unsupported, use,
       " needs the factors of S, and -pc_fioinv_method symbol gives only a rough inverse. Use "
       "-pc_fioinv_method auto or factor");
}

Plan planFor(const PcState &state) {
  const PcSettings &settings = state.settings;
  if (settings.method != PC_FIOINV_METHOD_AUTO)
    return {
        settings.method == PC_FIOINV_METHOD_SYMBOL ? MethodKind::symbol : MethodKind::factor, {}, "it was asked for"};
  if (needsFactors(state)) return {MethodKind::factor, {}, "its use needs factors"};
  const std::optional<Failure> &failure = state.choice.factorFailure;
  if (failure && (settings.choosesByCost() || state.choice.need == Need::preconditioner))
    return {MethodKind::symbol, {}, "factors failed: " + failure->message};
  if (!settings.choosesByCost()) return {MethodKind::factor, {}, "-pc_fioinv_solves was not given"};
  return state.factorization.cheapestPlan({static_cast<double>(settings.solves)}).value();
}

// Factors that are there have been paid for, so only a setting or a need replaces them.
bool inverseServes(const PcState &state, const Plan &plan) {
  const Factorization &factorization = state.factorization;
  if (!factorization.hasInverse()) return false;
  if (!factorization.record().loadedFrom.empty()) return true;
  if (!factorization.inverse().isFactored()) return plan.method == MethodKind::symbol;
  if (state.settings.choosesByCost() && !needsFactors(state)) return true;
  return state.settings.method != PC_FIOINV_METHOD_SYMBOL && factorization.meetsTolerance();
}

} // namespace

bool mayStillFallBack(const PcState &state) {
  return state.choice.factorsAreTooLarge && state.choice.need == Need::unknown && !needsFactors(state) &&
         !state.settings.choosesByCost();
}

void declareNeed(PC pc, Need need, const char *use) {
  PcState &state = stateOf(pc);
  const Factorization &factorization = state.factorization;
  const bool isSettled = factorization.hasInverse() && factorization.meetsTolerance();
  if (need == Need::factors && state.settings.method == PC_FIOINV_METHOD_SYMBOL) {
    if (use != nullptr && state.settings.loadFile.empty()) refuseSymbolFor(use);
    return;
  }
  if (std::exchange(state.choice.need, need) == need || isSettled || !factorization.hasSystem()) return;
  if (state.failure ? state.choice.factorsAreTooLarge : need == Need::factors) state.setUpPending = true;
}

void refuseFarOffInverse(PC pc, const char *use) {
  const Factorization &factorization = stateOf(pc).factorization;
  if (!factorization.hasInverse() || !factorization.inverse().isFactored() ||
      !factorization.record().loadedFrom.empty())
    return;
  const SetupReport &report = factorization.record().report;
  if (report.mismatch > std::max(report.allowedMismatch, tuning::usableMismatch))
    fail(Cause::singular, use, " takes G for the inverse of S, but S is so ill-conditioned that the best G is off by ",
         std::setprecision(2), report.mismatch, ". It still serves -ksp_type cg. Else add a shift");
}

// In a block of another preconditioner, preonly is no solve.
void declareDirectSolve(PC pc) {
  const char *given = nullptr;
  check(PCGetOptionsPrefix(pc, &given));
  const std::string prefix = given != nullptr ? given : "";
  const bool isBlock = prefixEndsIn(pc, "sub_") || prefix.find("fieldsplit_") != std::string::npos;
  declareNeed(pc, Need::factors, isBlock ? nullptr : "-ksp_type preonly");
}

std::optional<Failure> buildChosenInverse(PC pc) {
  PcState &state = stateOf(pc);
  ChoiceState &choice = state.choice;
  if (state.settings.method == PC_FIOINV_METHOD_SYMBOL && !state.settings.saveFile.empty())
    refuseSymbolFor("-pc_fioinv_save");
  for (;;) {
    const Plan plan = planFor(state);
    if (inverseServes(state, plan)) return std::nullopt;
    if (plan.method == MethodKind::factor && choice.factorsAreTooLarge) return choice.factorFailure;
    if (plan.method == MethodKind::symbol && choice.factorFailure && !state.settings.choosesByCost() &&
        !std::exchange(choice.hasWarned, true))
      check(
          PetscFPrintf(commOf(pc), PETSC_STDERR,
                       "PCFIOINV warning: the factors of S are too large, so its symbol serves as the preconditioner. "
                       "-pc_fioinv_solves or -pc_fioinv_method symbol skips the attempt at them\n"));
    if (!state.factorization.hasInverse()) choice.solvesDone = 0;
    choice.lastSteps = choice.plainIterations = 0;
    std::optional<Failure> failure = attempt(
        commOf(pc), [&] { state.factorization.compute(plan, state.settings.monitor, state.settings.solves < 1); });
    if (!failure || plan.method != MethodKind::factor || state.settings.method != PC_FIOINV_METHOD_AUTO) return failure;
    // A singular S is no obstacle to an iteration, unless a Newton method is to shift it.
    const bool isOptional = state.settings.choosesByCost() && !needsFactors(state) && state.use != Use::newton;
    if (failure->cause != Cause::outOfMemory && !(isOptional && failure->cause == Cause::singular)) return failure;
    choice.factorsAreTooLarge = failure->cause == Cause::outOfMemory;
    choice.factorFailure = std::move(failure);
  }
}

} // namespace fioinv
