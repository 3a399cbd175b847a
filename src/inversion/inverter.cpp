#include "inversion/inverter.hpp"

#include "core/memory.hpp"
#include "hif/hif.hpp"
#include "inversion/accuracy.hpp"
#include "inversion/compression.hpp"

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
    if (missed && plan.tighten(mismatch)) continue;
    if (!mismatch || !(*mismatch <= usableMismatch)) failToInvert(mismatch, plan.threshold(), problem.noise);
    report_.mismatch = *mismatch;
    compressed_ = std::move(kept);
    return std::move(*inverse);
  }
}

} // namespace fioinv
