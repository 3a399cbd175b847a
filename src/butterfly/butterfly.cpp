// The choice between the two butterflies, and the loop that checks, tightens and retries.
#include "butterfly/butterfly.hpp"

#include "butterfly/check.hpp"
#include "butterfly/id/id_butterfly.hpp"
#include "butterfly/spectral/spectral_butterfly.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/random.hpp"

#include <algorithm>
#include <iomanip>

namespace fioinv {
namespace {

constexpr double vectorBytesPerLine = 64; // for a checked product, for each row and each column
constexpr int spectralAttempts = 3;
constexpr int idAttempts = 5;
constexpr int idAttemptsBySampling = 3;
constexpr double mostEntriesForEveryRow = 5e9;
// A miss by this factor is no matter of thresholds: the samples have overlooked something.
constexpr double grossMiss = 10;
// The rounding of the phase is noise in every entry, and every level of a butterfly adds its own.
constexpr double roundingToError = 6;
constexpr double worstUsefulError = 0.1;

struct Request {
  const Team &team;
  const Kernel &kernel;
  const Sampling &sampling;
  double tolerance;
  double memoryBudget;
  Index rows;
};

double targetOf(const Request &request, const Check &check) {
  const double target = std::max(request.tolerance, roundingToError * check.rounding());
  if (target > std::max(request.tolerance, worstUsefulError))
    fail(Cause::badArgument, "The phase reaches ", std::setprecision(2), check.largestPhase(),
         " cycles, where double precision keeps too little of its fraction. Check its units, or take the whole "
         "cycles out of its largest terms");
  return target;
}

// Before the check, whose direct sums would take long at such sizes.
void refuseHopelessSizes(const Request &request, double bytesPerLine) {
  const Index rows = request.rows;
  const Index cols = request.sampling.cols();
  if (rows < 1 || cols < 1)
    fail(Cause::badArgument, "The operator has ", rows, " rows and ", cols, " columns. Give it at least one of each");
  const double least = bytesPerLine * (static_cast<double>(rows) + static_cast<double>(cols));
  if (least > request.memoryBudget)
    fail(Cause::outOfMemory, "A butterfly of ", rows, " rows and ", cols, " columns needs more than ",
         describeBytes(least), ", and the memory budget is ", describeBytes(request.memoryBudget),
         ". Use smaller sizes, or raise -mat_fio_memory_budget");
}

BuiltButterfly withTolerance(BuiltButterfly built, const Request &request, double target) {
  built.tolerance = built.checkedError <= request.tolerance ? request.tolerance : target;
  if (built.tolerance > request.tolerance)
    built.reason += concatenate("; the rounding of the phase limits the accuracy to ", std::setprecision(2), target);
  return built;
}

// Without a butterfly when the kernel does not suit it; the reason then says why.
BuiltButterfly trySpectral(const Request &request, std::string reason) {
  constexpr Index lines = 12; // it builds so fast that more would show in the time
  const Check check(request.team, request.kernel, request.sampling, lines, lines, 0);
  const double target = targetOf(request, check);
  BuiltButterfly built{nullptr, ButterflyType::spectral, std::move(reason), 0};
  double tolerance = target;
  for (int attempt = 0; attempt < spectralAttempts; ++attempt) {
    try {
      built.butterfly =
          buildSpectralButterfly(request.team, request.kernel, request.sampling, tolerance, request.memoryBudget);
    } catch (const Error &error) {
      if (error.cause() != Cause::unsupported) throw;
      built.reason = error.what();
      return built;
    }
    built.checkedError = check.error(*built.butterfly, target);
    if (built.checkedError <= target) return withTolerance(std::move(built), request, target);
    built.butterfly.reset();
    tolerance *= std::clamp(0.3 * target / built.checkedError, 1e-3, 0.3);
  }
  built.reason = concatenate("the spectral butterfly missed direct sums by ", std::setprecision(2), built.checkedError,
                             ", so the kernel is not smooth and periodic in x everywhere");
  return built;
}

// The id butterfly takes long enough to build to afford a wide check, which at small sizes covers every entry.
// Once sampling has failed, the last few defects may be rare, and the check is far wider.
Check checkForId(const Request &request, int attempt, bool distrustful) {
  constexpr Index lines = 96;
  const Index entries = distrustful ? 1'000'000'000 : 1'500'000;
  return {request.team,          request.kernel, request.sampling, lines, std::max(lines, entries / request.rows),
          randomBits(1, attempt)};
}

// A miss means that the thresholds were too loose or that the sampled rows missed something, so a retry mends both.
BuiltButterfly buildCheckedId(const Request &request, std::string reason) {
  const Index fewestEntries = std::min({request.rows, request.sampling.cols(), Index{24}});
  refuseHopelessSizes(request, vectorBytesPerLine + 8 * static_cast<double>(fewestEntries));
  std::optional<Check> check = checkForId(request, 0, false);
  const double target = targetOf(request, *check);
  const double entries = static_cast<double>(request.rows) * static_cast<double>(request.sampling.cols());
  IdSettings settings{request.tolerance, check->norm(), check->rounding(), request.memoryBudget, 1, false, {}};
  BuiltButterfly built{nullptr, ButterflyType::id, std::move(reason), 0};
  bool distrustful = false;
  for (int attempt = 1;; ++attempt) {
    built.butterfly = buildIdButterfly(request.team, request.kernel, request.sampling, settings);
    built.checkedError = check->error(*built.butterfly, target);
    if (built.checkedError <= target) return withTolerance(std::move(built), request, target);
    if (attempt == idAttempts) break;

    const IndexList wrong = check->wrongRows(*built.butterfly, target);
    built.butterfly.reset();
    settings.suspectRows.insert(settings.suspectRows.end(), wrong.begin(), wrong.end());
    settings.tolerance /= 2;
    settings.effort *= 2;
    settings.everyRow = attempt >= idAttemptsBySampling && entries <= mostEntriesForEveryRow;
    distrustful = distrustful || built.checkedError > grossMiss * target;
    // What this check found will be mended, so the next attempt needs a check of its own.
    check.emplace(checkForId(request, attempt, distrustful && !settings.everyRow));
  }
  fail(Cause::inaccurate, "The id butterfly missed direct sums by ", std::setprecision(2), built.checkedError,
       " after ", idAttempts, " attempts at a tolerance of ", target,
       ". The kernel is noisy, or differs from call to call, or has features too small to sample. Check the callbacks, "
       "or loosen the tolerance");
}

} // namespace

BuiltButterfly buildButterfly(const Team &team, const Kernel &kernel, const Sampling &sampling, ButterflyType type,
                              double tolerance, double memoryBudget) {
  if (!(tolerance > 0 && tolerance < 1))
    fail(Cause::badArgument, "The butterfly's tolerance is ", tolerance, ". Give one between 0 and 1, such as 1e-6");
  if (!(memoryBudget >= 0))
    fail(Cause::badArgument, "The memory budget is ", memoryBudget,
         ". Give a positive one, or 0 for what is available");
  if (memoryBudget == 0) memoryBudget = availableMemory(team);
  const Request request{team, kernel, sampling, tolerance, memoryBudget, rowLayoutOf(team, sampling).size()};
  refuseHopelessSizes(request, vectorBytesPerLine);

  const bool automatic = type == ButterflyType::automatic;
  const std::string chosen = "it was asked for";
  if (type == ButterflyType::id) return buildCheckedId(request, chosen);
  BuiltButterfly spectral = trySpectral(request, automatic ? "the kernel is smooth and periodic in x" : chosen);
  if (spectral.butterfly) return spectral;
  if (automatic) return buildCheckedId(request, spectral.reason);
  fail(Cause::unsupported, "The spectral butterfly cannot represent this operator: ", spectral.reason,
       ". Use -mat_fio_type id or auto");
}

} // namespace fioinv
