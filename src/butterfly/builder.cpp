#include "butterfly/builder.hpp"

#include "butterfly/tuning.hpp"
#include "core/error.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <iomanip>
#include <utility>

namespace fioinv {

BuildRequest::BuildRequest(const EntrySource &given, double wanted, const MemoryBudget &budget)
    : noise(measureNoise(given, wanted)), kernel(given.kernel().withNoise(noise.level)),
      source(given.comm(), kernel, given.sampling()), wanted(wanted),
      tolerance(std::max(wanted, tuning::noiseToRounding * noise.level)), budget(budget) {}

const Check &BuildRequest::quickCheck() const {
  if (!quickCheck_)
    quickCheck_.emplace(source.comm(), source.kernel(), source.sampling(), tuning::quickCheckSamples,
                        tuning::quickCheckSamples, 0);
  return *quickCheck_;
}

Check wideCheck(const EntrySource &source, int attempt, Index entries) {
  const Index columns = std::max(tuning::wideCheckSamples, entries / source.rowLayout().size());
  Check check(source.comm(), source.kernel(), source.sampling(), tuning::wideCheckSamples, columns,
              randomBits(1, attempt));
  if (check.findsZero())
    fail(Cause::singular, "The amplitude vanishes at nearly every point, so samples of K cannot check its butterfly. ",
         "Give such an operator as a sparse Mat");
  return check;
}

double BuildRequest::reachableTolerance(double largestPhase) const {
  const double reachable = std::max(tolerance, tuning::roundingToError * roundingOfEntries(kernel, largestPhase));
  if (reachable > std::max(tolerance, tuning::worstUsefulError))
    fail(Cause::badArgument, "The phase reaches ", std::setprecision(2), largestPhase,
         " cycles, where double precision keeps too little of its fraction. Check its units, or take the whole "
         "cycles out of its largest terms");
  return reachable;
}

void BuildRequest::requireBytesPerRowAndColumn(double bytes) const {
  const Index rows = source.rowLayout().size();
  const Index cols = source.grid().size();
  budget.require(bytes * (static_cast<double>(rows) + static_cast<double>(cols)),
                 concatenate("a butterfly of ", rows, " rows and ", cols, " columns"));
}

double BuildRequest::costOfDirectSums() const {
  return tuning::directSumCostPerEntry * static_cast<double>(source.rowLayout().size()) *
         static_cast<double>(source.grid().size());
}

BuiltButterfly BuildRequest::accept(std::unique_ptr<Butterfly> butterfly, double error, double target) const {
  BuiltButterfly built{std::move(butterfly), "", "", error, error <= tolerance ? tolerance : target};
  built.noise = noise;
  // The kernel itself is no better than its noise, however well the product happens to match it.
  const double ofNoise = tuning::roundingToError * tuning::noiseToRounding * noise.level;
  if (ofNoise > tolerance && ofNoise >= built.tolerance) {
    built.tolerance = ofNoise;
    built.stopsAtNoise = true;
    built.reason = concatenate("; the kernel's noise of ", std::setprecision(2), noise.level,
                               ", as from single precision, limits the accuracy to ", ofNoise);
  } else if (built.tolerance > tolerance)
    built.reason = concatenate("; the rounding of the phase limits the accuracy to ", std::setprecision(2), target);
  return built;
}

BuiltButterfly BuildRequest::buildChecked(const Check &check,
                                          const std::function<std::unique_ptr<Butterfly>(double)> &build) const {
  double tightening = 1;
  double error = 0;
  for (int attempt = 0; attempt < tuning::checkedAttempts; ++attempt) {
    std::unique_ptr<Butterfly> butterfly;
    try {
      butterfly = build(tightening);
    } catch (const Error &refusal) {
      if (refusal.cause() != Cause::unsupported) throw;
      return {nullptr, "", refusal.what()};
    }
    const double allowed = reachableTolerance(std::max(check.largestPhase(), butterfly->largestPhase()));
    error = check.error(*butterfly, tolerance);
    if (error <= allowed) return accept(std::move(butterfly), error, allowed);
    tightening *=
        std::clamp(tuning::retryAim * allowed / error, tuning::strongestTightening, tuning::weakestTightening);
  }
  return {nullptr, "",
          concatenate("it missed direct sums by ", std::setprecision(2), error,
                      ", so the kernel does not have the form everywhere that it has in the samples")};
}

std::optional<Proposal> BuildRequest::proposeRearranged(Proposer *propose, const Proposal &best) const {
  if (best.smoothKernel) return std::nullopt;
  if (!std::exchange(rearranged_.isKnown, true)) rearranged_.columns = rearrangeColumns(source);
  if (!rearranged_.columns) return std::nullopt;
  const Rearrangement &columns = *rearranged_.columns;
  if (!rearranged_.request)
    rearranged_.request = std::make_unique<BuildRequest>(
        EntrySource(source.comm(), columns.kernel.withNoise(noise.level), columns.sampling), tolerance, budget);
  Proposal proposal = propose(*rearranged_.request, best);
  proposal.build = [this, &columns, build = std::move(proposal.build)] {
    BuiltButterfly built = build();
    if (built.butterfly)
      built.butterfly = inDeclaredOrder(source.comm(), columns, source.grid().size(), std::move(built.butterfly));
    return built;
  };
  return proposal;
}

} // namespace fioinv
