// The choice between the two butterflies, and the loop that checks, tightens and retries.
#include "butterfly/butterfly.hpp"

#include "butterfly/check.hpp"
#include "butterfly/direct_sum.hpp"
#include "butterfly/id/id_butterfly.hpp"
#include "butterfly/spectral/spectral_butterfly.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"

#include <algorithm>
#include <iomanip>

namespace fioinv {
namespace {

constexpr int spectralAttempts = 3;
constexpr int idAttempts = 5;
// The rounding of the phase is noise in every entry, and every level of a butterfly adds its own.
constexpr double roundingToError = 6;

struct Request {
  const Team &team;
  const Kernel &kernel;
  const Sampling &sampling;
  double tolerance;
  double memoryBudget;
};

double targetOf(const Request &request, const Check &check) {
  return std::max(request.tolerance, roundingToError * check.rounding());
}

void refuseHopelessSizes(const Team &team, const Sampling &sampling, double memoryBudget) {
  constexpr double bytesPerLine = 64; // the vectors of one checked product
  const Index rows = rowLayoutOf(team, sampling).size();
  if (rows < 1 || sampling.cols() < 1)
    fail(Cause::badArgument, "The operator has ", rows, " rows and ", sampling.cols(),
         " columns. Give it at least one of each");
  const double least = bytesPerLine * (static_cast<double>(rows) + static_cast<double>(sampling.cols()));
  if (least > memoryBudget)
    fail(Cause::outOfMemory, "A butterfly of ", rows, " rows and ", sampling.cols(), " columns needs more than ",
         least / 1e6, " MB, and the memory budget is ", memoryBudget / 1e6,
         " MB. Use smaller sizes, or raise the budget");
}

// Without a butterfly when the kernel does not suit it; the reason then says why.
BuiltButterfly trySpectral(const Request &request, const Check &check) {
  const double target = targetOf(request, check);
  BuiltButterfly built{nullptr, ButterflyType::spectral, "the kernel is smooth and periodic in x", 0};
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
    if (built.checkedError <= target) return built;
    built.butterfly.reset();
    tolerance *= std::clamp(0.3 * target / built.checkedError, 1e-3, 0.3);
  }
  built.reason = concatenate("the spectral butterfly missed direct sums by ", std::setprecision(2), built.checkedError,
                             ", so the kernel is not smooth and periodic in x everywhere");
  return built;
}

// A miss means that the thresholds were too loose or that the sampled rows missed something, so a retry mends both.
BuiltButterfly buildCheckedId(const Request &request, const Check &firstCheck, std::string reason) {
  const double target = targetOf(request, firstCheck);
  IdSettings settings{request.tolerance, firstCheck.norm(), firstCheck.rounding(), request.memoryBudget, 1, {}};
  BuiltButterfly built{nullptr, ButterflyType::id, std::move(reason), 0};
  for (int attempt = 0; attempt < idAttempts; ++attempt) {
    built.butterfly.reset();
    built.butterfly = buildIdButterfly(request.team, request.kernel, request.sampling, settings);
    // What a check has found is mended by the next attempt, which therefore needs a check of its own.
    const Check check = attempt == 0 ? firstCheck : Check(request.team, request.kernel, request.sampling, attempt);
    built.checkedError = check.error(*built.butterfly, target);
    if (built.checkedError <= target) return built;
    const IndexList wrong = check.wrongRows(*built.butterfly, target);
    settings.suspectRows.insert(settings.suspectRows.end(), wrong.begin(), wrong.end());
    settings.tolerance /= 3;
    settings.effort *= 2;
  }
  fail(Cause::inaccurate, "The id butterfly missed direct sums by ", std::setprecision(2), built.checkedError,
       " after ", idAttempts, " attempts at a tolerance of ", target,
       ". The kernel is noisy, or differs from call to call, or has features too small to sample. Check the callbacks, "
       "or loosen the tolerance");
}

BuiltButterfly buildOfType(const Request &request, const Check &check, ButterflyType type) {
  if (type == ButterflyType::id) return buildCheckedId(request, check, "it was asked for");
  BuiltButterfly spectral = trySpectral(request, check);
  if (type == ButterflyType::automatic)
    return spectral.butterfly ? std::move(spectral) : buildCheckedId(request, check, spectral.reason);
  if (!spectral.butterfly)
    fail(Cause::unsupported, "The spectral butterfly cannot represent this operator: ", spectral.reason,
         ". Use -mat_fio_type id or auto");
  spectral.reason = "it was asked for";
  return spectral;
}

} // namespace

BuiltButterfly buildButterfly(const Team &team, const Kernel &kernel, const Sampling &sampling, ButterflyType type,
                              double tolerance, double memoryBudget) {
  if (!(tolerance > 0 && tolerance < 1))
    fail(Cause::badArgument, "The butterfly's tolerance is ", tolerance, ". Give one between 0 and 1, such as 1e-6");
  if (!(memoryBudget >= 0))
    fail(Cause::badArgument, "The memory budget is ", memoryBudget,
         ". Give a positive one, or 0 for what is available");
  const Request request{team, kernel, sampling, tolerance, memoryBudget > 0 ? memoryBudget : availableMemory(team)};
  refuseHopelessSizes(team, sampling, request.memoryBudget);

  const Check check(team, kernel, sampling, 0);
  BuiltButterfly built = buildOfType(request, check, type);
  if (const double target = targetOf(request, check); target > tolerance)
    built.reason += concatenate("; the rounding of the phase limits the accuracy to ", std::setprecision(2), target);
  return built;
}

} // namespace fioinv
