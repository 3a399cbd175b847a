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

[[noreturn]] void refuseRoughInverse(const PcSettings &settings, const char *use) {
  fail(Cause::unsupported, use, " needs the factors of S, and -pc_fioinv_method ", methodNames().at(settings.method),
       " gives only a rough inverse. Use -pc_fioinv_method auto or ", rowOf(defaultMethod).name);
}

Plan planFor(const PcState &state) {
  const PcSettings &settings = state.settings;
  if (const std::optional<MethodId> forced = settings.forcedMethod()) return {*forced, {}, "it was asked for"};
  if (needsFactors(state)) return {defaultMethod, {}, "its use needs factors"};
  const std::optional<Failure> &failure = state.choice.factorFailure;
  if (failure && (settings.choosesByCost() || state.choice.need == Need::preconditioner))
    return {fallbackMethod, {}, "factors failed: " + failure->message};
  if (!settings.choosesByCost()) return {defaultMethod, {}, "-pc_fioinv_solves was not given"};
  return state.cache.cheapestPlan({static_cast<double>(settings.solves)}).value();
}

// The cost of existing factors is already paid, so a cheaper forecast never replaces them. Only a forced method or a
// tighter tolerance does.
bool mayKeepInverse(const PcState &state, const Plan &plan) {
  const InverseCache &cache = state.cache;
  if (!cache.hasInverse()) return false;
  if (!cache.record().loadedFrom.empty()) return true;
  const bool isAsPlanned = cache.record().plan.method == plan.method;
  if (!cache.inverse().isFactored()) return isAsPlanned;
  if (state.settings.choosesByCost() && !needsFactors(state)) return true;
  return (isAsPlanned || !state.settings.forcedMethod()) && cache.meetsTolerance();
}

} // namespace

bool mayStillFallBack(const PcState &state) {
  return state.choice.factorsAreTooLarge && state.choice.need == Need::unknown && !needsFactors(state) &&
         !state.settings.choosesByCost();
}

void declareNeed(PC pc, Need need, const char *use) {
  PcState &state = stateOf(pc);
  const InverseCache &cache = state.cache;
  const bool isSettled = cache.hasInverse() && cache.meetsTolerance();
  if (need == Need::factors && state.settings.forcesRoughInverse()) {
    if (use != nullptr && state.settings.loadFile.empty()) refuseRoughInverse(state.settings, use);
    return;
  }
  if (std::exchange(state.choice.need, need) == need || isSettled || !cache.hasSystem()) return;
  if (state.failure ? state.choice.factorsAreTooLarge : need == Need::factors) state.setUpPending = true;
}

void refuseFarOffInverse(PC pc, const char *use) {
  const InverseCache &cache = stateOf(pc).cache;
  if (!cache.hasInverse() || !cache.inverse().isFactored() || !cache.record().loadedFrom.empty()) return;
  const SetupReport &report = cache.record().report;
  if (report.mismatch > std::max(report.allowedMismatch, tuning::usableMismatch))
    fail(Cause::singular, use, " takes G for the inverse of S, but S is so ill-conditioned that the best G is off by ",
         std::setprecision(2), report.mismatch, ". It still serves -ksp_type cg. Else add a shift");
}

// Inside a block of another preconditioner, preonly only preconditions, so a rough inverse is no error there.
void declareDirectSolve(PC pc) {
  const bool isBlock = prefixEndsIn(pc, "sub_") || prefixOf(pc).find("fieldsplit_") != std::string::npos;
  declareNeed(pc, Need::factors, isBlock ? nullptr : "-ksp_type preonly");
}

std::optional<Failure> buildChosenInverse(PC pc) {
  PcState &state = stateOf(pc);
  ChoiceState &choice = state.choice;
  if (state.settings.forcesRoughInverse() && !state.settings.saveFile.empty())
    refuseRoughInverse(state.settings, "-pc_fioinv_save");
  for (;;) {
    const Plan plan = planFor(state);
    if (mayKeepInverse(state, plan)) return std::nullopt;
    const bool givesFactors = rowOf(plan.method).givesFactors;
    if (givesFactors && choice.factorsAreTooLarge) return choice.factorFailure;
    if (!givesFactors && choice.factorFailure && !state.settings.choosesByCost() &&
        !std::exchange(choice.hasWarned, true))
      check(
          PetscFPrintf(commOf(pc), PETSC_STDERR,
                       "PCFIOINV warning: the factors of S are too large, so its symbol serves as the preconditioner. "
                       "-pc_fioinv_solves or -pc_fioinv_method symbol skips the attempt at them\n"));
    if (!state.cache.hasInverse()) choice.solvesDone = 0;
    choice.lastIterations = choice.plainIterations = 0;
    std::optional<Failure> failure =
        attempt(commOf(pc), [&] { state.cache.compute(plan, state.settings.monitor, state.settings.solves < 1); });
    if (!failure || !givesFactors || state.settings.forcedMethod()) return failure;
    // An iteration can solve a singular system with a rough inverse. A Newton method needs the failure, to shift S.
    const bool isOptional = state.settings.choosesByCost() && !needsFactors(state) && state.use != Use::newton;
    if (failure->cause != Cause::outOfMemory && !(isOptional && failure->cause == Cause::singular)) return failure;
    choice.factorsAreTooLarge = failure->cause == Cause::outOfMemory;
    choice.factorFailure = std::move(failure);
  }
}

} // namespace fioinv
