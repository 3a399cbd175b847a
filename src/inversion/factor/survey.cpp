#include "inversion/factor/survey.hpp"

#include "hif/tuning.hpp"

namespace fioinv {
namespace {

// A phase that varies along the columns would smear S out in the Fourier basis, so the transform takes it out first.
FourierPhases phasesOfColumns(const SetupContext &context) {
  Eigen::VectorXcd phases = context.gram().known.value().columnFactors();
  for (Complex &phase : phases) phase = std::abs(phase) > 0 ? phase / std::abs(phase) : 1;
  if (context.comm.onAllRanks((phases.array() == Complex(1)).all())) return {};
  return {std::move(phases), false};
}

} // namespace

Survey::Candidate::Candidate(const SetupContext &context, PhasedBasis phased, const CompressionTarget &target)
    : basis(std::move(phased)), normal(context.counted(*context.gram().product, basis, context.norm())),
      far(context.comm, context.normal.unknowns().places(), normal, target) {}

Survey::Survey(const SetupContext &context)
    : context_(context), tree_(context.tree()), attempt_(AccuracyPlan(context, {}).attempt(context.budget)) {}

Basis Survey::defaultBasis() const {
  return context_.wantedBasis() == Basis::automatic ? Basis::native : context_.wantedBasis();
}

const FourierPhases &Survey::fourierPhases() {
  best();
  return fourier_->basis.phases;
}

bool Survey::isIncompressible() {
  best();
  const double tolerance =
      std::min({context_.settings.peelTolerance, context_.settings.hifTolerance, tuning::loosestProjectionTolerance});
  const auto hasHighRank = [&](const FarBlock &far) {
    return far.probes() == 0 || // the basis is not allowed
           (far.stableRank() > tuning::incompressibleShare * static_cast<double>(far.fullRank()) &&
            far.typicalValue() * context_.norm() >
                tuning::incompressibleTolerances * tolerance * context_.meanEigenvalue);
  };
  return !farBlock().hasLowRank() && hasHighRank(native_->far) && hasHighRank(fourier_->far);
}

Survey::Candidate &Survey::best() {
  if (best_ != nullptr) return *best_;
  const Gram &gram = context_.gram();
  const Basis wanted = context_.wantedBasis();
  const std::optional<Basis> ofKernel = basisOfKernel(gram);
  const bool bilinear = !ofKernel && wanted != Basis::native && gram.known && gram.known->columnFactors;
  native_ = std::make_unique<Candidate>(context_, PhasedBasis{Basis::native}, attempt_.target);
  fourier_ = std::make_unique<Candidate>(
      context_, PhasedBasis{Basis::fourier, bilinear ? phasesOfColumns(context_) : FourierPhases{}}, attempt_.target);
  const Basis preferred =
      wanted != Basis::automatic ? wanted : ofKernel.value_or(bilinear ? Basis::fourier : Basis::native);
  best_ = (preferred == Basis::native ? native_ : fourier_).get();
  Candidate *other = (preferred == Basis::native ? fourier_ : native_).get();
  if (wanted != Basis::automatic)
    best_->far.probeAsIfCompared();
  else if (hasClearlyLowerRank(other->far, best_->far))
    best_ = other;
  return *best_;
}

std::optional<Basis> basisOfKernel(const Gram &gram) {
  if (!gram.known || gram.known->smoothKernel == nullptr) return std::nullopt;
  return gram.known->actsOnSpace ? Basis::fourier : Basis::native;
}

} // namespace fioinv
