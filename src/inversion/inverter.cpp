#include "inversion/inverter.hpp"

#include "core/memory.hpp"
#include "hif/hif.hpp"
#include "inversion/compression.hpp"
#include "inversion/spectrum.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr int mostAttempts = 6;
constexpr double tightestThreshold = 4e-15;
constexpr double peelingStep = 3e-3; // by which a retry tightens peeling
constexpr double factoringStep = 0.1;
constexpr double usableMismatch = 0.5;

// What the tolerances mean for an S of this condition number. An error in S reaches G S multiplied by the condition
// number, so peeling tightens with it: half way, until that would leave more than a few percent.
struct Accuracy {
  double condition;
  double peelError; // allowed in G S

  Accuracy(double floor, double tolerance)
      : condition(1 / std::clamp(floor, tightestThreshold, 1.0)),
        peelError(std::min(tolerance * std::sqrt(condition), std::max(tolerance, 0.05))) {}

  double threshold() const { return std::max(0.5 * peelError / condition, tightestThreshold); }
};

double expectedMismatch(const Accuracy &accuracy, double hifTolerance, double noise) {
  const double unavoidable = 4 * noise * std::sqrt(accuracy.condition) + 1e-13 * accuracy.condition;
  return std::min(0.5 * usableMismatch, 2 * accuracy.peelError + 10 * hifTolerance + unavoidable);
}

std::optional<ApproximateInverse> factorAndWrap(const SetupContext &context, const CompressedNormal &compressed,
                                                double norm, double shift, const HifSettings &settings) {
  constexpr std::array<const char *, 3> stageNames{"cells", "faces", "root"};
  std::optional<FactoredInverse> factors;
  context.run(SetupStep::factor, [&] {
    factors = factorize(compressed.matrix, shift / norm, settings, [&](const Stage &stage) {
      context.tell("factored level ", stage.level, ", ", stageNames[static_cast<int>(stage.kind)], ": ",
                   stage.activeAfter, " unknowns left");
    });
  });
  if (!factors) return std::nullopt;
  return ApproximateInverse(context.team, context.problem.grid, compressed.basis, norm, std::move(*factors));
}

[[noreturn]] void failToInvert(std::optional<double> mismatch, double threshold, double noise) {
  fail(Cause::singular, std::setprecision(2), "K^H K is numerically singular: compressed to ", threshold,
       " of its norm, ",
       mismatch ? concatenate(std::setprecision(2), "its inverse is still off by ", *mismatch)
                : "it is still not positive definite",
       ". Regularize with -pc_fioinv_shift, or oversample so that K has more rows than columns",
       noise > 1e-12 ? ". If K is only ill-conditioned, tighten -mat_fio_tol" : "");
}

} // namespace

struct Inverter::Compressed {
  Spectrum spectrum;
  InversionSettings settings;
  std::optional<CompressedNormal> normal;
};

Inverter::Inverter(const Team &team) : team_(&team) {}
Inverter::~Inverter() = default;

ApproximateInverse Inverter::invert(const NormalProblem &problem, double shift, const InversionSettings &settings,
                                    const SetupObserver &observer) {
  const SetupContext context{*team_, problem, observer, report_};
  report_.products = 0;
  const NormalInBasis counted = context.normalIn(Basis::native, 1);
  // Until this call succeeds nothing is kept, so that ranks that fail at different points start the next one alike.
  std::unique_ptr<Compressed> kept = std::move(compressed_);
  if (!kept || kept->settings.peelTolerance != settings.peelTolerance || kept->settings.basis != settings.basis ||
      kept->normal->matrix.tree().grid() != problem.grid) {
    kept = std::make_unique<Compressed>(Compressed{{}, settings, std::nullopt});
    context.run(SetupStep::peel, [&] { kept->spectrum = surveySpectrum(*team_, counted, shift); });
  }
  const double norm = kept->spectrum.norm;
  const MemoryBudget budget{settings.memoryBudget > 0
                                ? settings.memoryBudget
                                : 0.9 * availableMemory(*team_) + (kept->normal ? report_.hmatrixBytes : 0)};

  // Peeling serves shifts down to this share of the first, so that a sweep seldom has to peel again.
  constexpr double sweepRange = 1e-4;
  const Accuracy ofSweep(kept->spectrum.floor + sweepRange * shift / norm, settings.peelTolerance);
  const Accuracy accuracy((kept->spectrum.floor * norm + shift) / (norm + shift), settings.peelTolerance);
  const double expected = expectedMismatch(accuracy, settings.hifTolerance, problem.noise);
  const bool singleSuffices = settings.hifTolerance >= 2e-6 * std::sqrt(accuracy.condition);

  CompressionTarget target{kept->normal ? kept->normal->threshold : ofSweep.threshold(), problem.noise, budget};
  HifSettings hif{settings.hifTolerance, singleSuffices ? Precision::float32 : Precision::float64, budget};
  std::optional<double> lastMismatch;
  bool factoringWasTightened = false;
  for (int attempt = 1;; ++attempt) {
    if (!kept->normal || kept->normal->threshold > target.threshold) {
      const Basis basis = kept->normal ? kept->normal->basis : settings.basis;
      // Fading the band out pays for ill-conditioned matrices in several dimensions. It is a bet, so retries cut
      // sharply.
      const double ofFade = 0.5 * settings.peelTolerance;
      const bool fade = attempt == 1 && problem.grid.dim > 1 && ofFade > 20 * target.threshold;
      const double local = fade ? ofFade : target.threshold;
      kept->normal.reset();
      context.run(SetupStep::peel, [&] { kept->normal = compressNormal(context, basis, norm, target, local); });
    }
    std::optional<ApproximateInverse> inverse = factorAndWrap(context, *kept->normal, norm, shift, hif);
    std::optional<double> mismatch;
    if (inverse) context.run(SetupStep::check, [&] { mismatch = inverse->mismatch(counted, shift); });
    if (mismatch)
      context.tell("checked against S: off by ", *mismatch, ", allowed ", expected);
    else
      context.tell("the compressed S is not positive definite");

    // Factoring is the cheaper one to repeat, so it is blamed first, and for as long as that helps.
    const bool improved = mismatch && (!lastMismatch || *mismatch < 0.5 * *lastMismatch);
    const bool blameFactoring = mismatch && *mismatch < 0.9 && (!factoringWasTightened || improved);
    const bool exhausted = attempt == mostAttempts || (!blameFactoring && target.threshold <= tightestThreshold);
    if (mismatch && *mismatch <= (exhausted ? usableMismatch : expected)) {
      report_.mismatch = *mismatch;
      compressed_ = std::move(kept);
      return std::move(*inverse);
    }
    if (exhausted) failToInvert(mismatch, target.threshold, problem.noise);
    if (!blameFactoring) target.threshold = std::max(peelingStep * target.threshold, tightestThreshold);
    if (blameFactoring || !mismatch) hif = {factoringStep * hif.tolerance, Precision::float64, budget};
    factoringWasTightened = blameFactoring;
    lastMismatch = mismatch;
  }
}

} // namespace fioinv
