// The cost of the id butterfly, and the loop that checks, tightens and retries it.
#include "butterfly/id/id_proposal.hpp"

#include "butterfly/id/id_butterfly.hpp"
#include "butterfly/id/tuning.hpp"
#include "butterfly/nufft/bilinear_part.hpp"
#include "core/error.hpp"

#include <algorithm>
#include <iomanip>

namespace fioinv {
namespace {

// The boxes of rows need coordinates. Where the caller gave none, the slopes of the phase serve.
std::optional<Sampling> locateIndexedRows(const EntrySource &source) {
  if (!isIndexed(source.sampling())) return std::nullopt;
  Sampling located = source.sampling();
  located.scattered.topRows(source.grid().dim) = fitRowCoordinates(source);
  return located;
}

// A miss means that the thresholds were too loose or that the sampled rows missed something, so a retry mends both.
BuiltButterfly buildCheckedId(const BuildRequest &request) {
  const EntrySource &source = request.source;
  const auto rows = static_cast<double>(source.rowLayout().size());
  const auto cols = static_cast<double>(source.grid().size());
  request.requireBytesPerRowAndColumn(
      64 + 8 * std::min({rows, cols, 24.0})); // a few vectors, and the thinnest of butterflies
  std::optional<Check> check = wideCheck(source);
  const double target = request.reachableTolerance(check->largestPhase());
  const std::optional<Sampling> located = locateIndexedRows(source);
  IdSettings settings{request.tolerance, check->norm(), check->rounding(), request.budget, 1, false, {}};
  double error = 0;
  bool samplingHasFailed = false;
  for (int attempt = 1;; ++attempt) {
    auto butterfly = buildIdButterfly(source.comm(), source.kernel(), located ? *located : source.sampling(), settings);
    error = check->error(*butterfly, target);
    if (error <= target) return request.accept(std::move(butterfly), error, target);
    if (attempt == id::tuning::attempts) break;

    const IndexList wrong = check->wrongRows(*butterfly, target);
    butterfly.reset();
    settings.suspectRows.insert(settings.suspectRows.end(), wrong.begin(), wrong.end());
    settings.tolerance /= 2;
    settings.effort *= 2;
    settings.everyRow = attempt >= id::tuning::attemptsBySampling && rows * cols <= id::tuning::mostEntriesForEveryRow;
    samplingHasFailed = samplingHasFailed || error > id::tuning::grossMiss * target;
    // The next attempt is fitted to the rows that this check found, so it needs an independent check.
    check.emplace(samplingHasFailed && !settings.everyRow
                      ? wideCheck(source, attempt, id::tuning::entriesAfterGrossMiss)
                      : wideCheck(source, attempt));
  }
  fail(Cause::inaccurate, "The id butterfly missed direct sums by ", std::setprecision(2), error, " after ",
       id::tuning::attempts, " attempts at a tolerance of ", target,
       ". The kernel is noisy, or differs from call to call, or has features too small to sample. Check the callbacks, "
       "or loosen the tolerance");
}

double typicalIdCost(const BuildRequest &request) {
  const auto rows = static_cast<double>(request.source.rowLayout().size());
  const auto cols = static_cast<double>(request.source.grid().size());
  const int dim = request.source.grid().dim;
  const double digits = std::max(2.0, -std::log10(request.tolerance));
  const double entries =
      std::min(rows * cols, id::tuning::entriesPerRowAndColumn.at(dim - 1) * std::pow(digits / 6, dim) * (rows + cols));
  return id::tuning::costPerCall + id::tuning::costPerByte * entries * (digits > id::tuning::digitsOfHalfSize ? 16 : 8);
}

Proposal proposeIdOnDeclaredGrid(const BuildRequest &request, const Proposal & /*best*/) {
  return {typicalIdCost(request), "it suits any kernel", [&request] { return buildCheckedId(request); }};
}

} // namespace

Proposal proposeIdButterfly(const BuildRequest &request, const Proposal &best) {
  if (best.smoothKernel) return {}; // the spectral butterfly is then faster at every size
  std::optional<Proposal> rearranged = request.proposeRearranged(proposeIdOnDeclaredGrid, best);
  return rearranged ? *std::move(rearranged) : proposeIdOnDeclaredGrid(request, best);
}

} // namespace fioinv
