#include "inversion/inverter.hpp"

#include "core/memory.hpp"
#include "hif/hif.hpp"
#include "inversion/accuracy.hpp"
#include "inversion/compression.hpp"
#include "inversion/singularity.hpp"

namespace fioinv {
namespace {

std::optional<ApproximateInverse> factorAndWrap(const SetupContext &context, const CompressedNormal &compressed,
                                                double norm, double shift, const HifSettings &settings) {
  std::optional<FactoredInverse> factors;
  context.run(SetupStep::factor, [&] {
    factors = factorize(compressed.matrix, shift / norm, settings, [&](const Stage &stage) {
      context.tell("factored level ", stage.level, ", ", nameOfStage(stage.kind, context.problem.grid.dim), ": ",
                   stage.activeAfter, " unknowns left");
    });
  });
  if (!factors) return std::nullopt;
  return ApproximateInverse(context.team, context.problem.grid, compressed.basis, norm, std::move(*factors));
}

[[noreturn]] void failToInvert(std::optional<double> mismatch, double threshold, double noise) {
  const std::string outcome = mismatch ? concatenate(std::setprecision(2), "its inverse is still off by ", *mismatch)
                                       : "it is still not positive definite";
  failAsSingular(concatenate(std::setprecision(2), "compressed to ", threshold, " of its norm, ", outcome), noise);
}

// A bound on the smallest eigenvalue of S + shift I, over the norm. Throws if no attempt could resolve it.
double boundOrRefuse(const SetupContext &context, const CompressedNormal &compressed, double norm, double shift,
                     const AccuracyPlan &plan, const MemoryBudget &budget) {
  const HifSettings settings{std::min(plan.hifTolerance(), 1e-4), Precision::float64, budget};
  context.tell("looking for a vector on which S vanishes");
  for (const double margin : {10, 300}) { // above the error of the compressed S, which may exceed its threshold
    const std::optional<ApproximateInverse> regularized =
        factorAndWrap(context, compressed, 1, shift / norm + margin * compressed.threshold, settings);
    if (!regularized) continue;
    double bound = 0;
    context.run(SetupStep::check, [&] {
      bound = boundSmallestEigenvalue(context.team, context.normalIn(Basis::native, norm), shift / norm, *regularized,
                                      plan.leastEigenvalue());
    });
    const std::string evidence =
        concatenate(std::setprecision(2), "its smallest eigenvalue is at most ", bound, " of its norm");
    if (bound <= plan.leastEigenvalue()) failAsSingular(evidence, context.problem.noise);
    context.tell(evidence);
    return bound;
  }
  return 1;
}

} // namespace

struct Inverter::Compressed {
  Spectrum spectrum;
  InversionSettings settings;
  std::optional<CompressedNormal> normal;

  bool serves(const NormalProblem &problem, const InversionSettings &wanted) const {
    return settings.peelTolerance == wanted.peelTolerance && settings.basis == wanted.basis &&
           normal->matrix.tree().grid() == problem.grid;
  }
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
  if (!kept || !kept->serves(problem, settings)) {
    kept = std::make_unique<Compressed>(Compressed{{}, settings, std::nullopt});
    context.run(SetupStep::peel, [&] { kept->spectrum = surveySpectrum(*team_, counted, shift); });
  }
  const double norm = kept->spectrum.norm;
  const double held = kept->normal ? report_.hmatrixBytes : 0;
  const MemoryBudget budget{settings.memoryBudget > 0 ? settings.memoryBudget : 0.9 * availableMemory(*team_) + held};

  AccuracyPlan plan(kept->spectrum, shift, settings, problem.noise, problem.grid.dim);
  if (kept->normal) plan.startFrom(kept->normal->threshold);
  for (;;) {
    if (!kept->normal || kept->normal->threshold > plan.threshold()) {
      const Basis basis = kept->normal ? kept->normal->basis : settings.basis;
      kept->normal.reset();
      context.run(SetupStep::peel, [&] {
        kept->normal =
            compressNormal(context, basis, norm, {plan.threshold(), problem.noise, budget}, plan.localThreshold());
      });
    }
    std::optional<ApproximateInverse> inverse =
        factorAndWrap(context, *kept->normal, norm, shift, {plan.hifTolerance(), plan.hifPrecision(), budget});
    std::optional<double> mismatch;
    if (inverse) {
      context.run(SetupStep::check, [&] { mismatch = inverse->mismatch(counted, shift); });
      context.tell("checked against S: off by ", *mismatch, ", allowed ", plan.allowedMismatch());
    } else {
      context.tell("the compressed S is not positive definite");
    }

    const bool missed = !mismatch || !(*mismatch <= plan.allowedMismatch());
    double eigenvalueBound = 1;
    if (plan.suggestsSingular(mismatch)) {
      inverse.reset();
      eigenvalueBound = boundOrRefuse(context, *kept->normal, norm, shift, plan, budget);
    }
    if (missed && plan.tighten(mismatch, eigenvalueBound)) continue;
    if (!mismatch || !(*mismatch <= usableMismatch)) failToInvert(mismatch, plan.threshold(), problem.noise);
    report_.mismatch = *mismatch;
    report_.allowedMismatch = plan.allowedMismatch();
    compressed_ = std::move(kept);
    return std::move(*inverse);
  }
}

} // namespace fioinv
