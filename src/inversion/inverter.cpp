#include "inversion/inverter.hpp"

#include "core/memory.hpp"
#include "inversion/methods.hpp"
#include "inversion/singularity.hpp"

namespace fioinv {
namespace {

// See SetupContext::lift. Throws if S is plainly indefinite.
double liftOfPenalty(const SetupContext &context) {
  const Spectrum &spectrum = context.spectrum;
  const Penalty &penalty = context.penalty();
  if (!penalty.hasRegularizer() &&
      spectrum.lowest + std::min(penalty.shift, 0.0) >= tuning::plainlyNegative * spectrum.norm)
    return penalty.shift;
  const Spectrum whole = estimateSpectrum(context.comm, context.counted(context.normal), "The regularizer");
  if (whole.lowest < tuning::plainlyNegative * whole.norm) throw IndefiniteError(whole.lowest, whole.norm);
  return std::max(0.0, whole.floor * whole.norm - spectrum.floor * spectrum.norm);
}

} // namespace

struct Inverter::Compressed {
  Spectrum spectrum;
  InversionSettings settings;
  Grid grid;
  std::unique_ptr<Method> method;

  bool serves(const Normal &normal, const InversionSettings &wanted) const {
    return settings.peelTolerance == wanted.peelTolerance && settings.basis == wanted.basis && grid == normal.grid();
  }
};

Inverter::Inverter(const Communicator &comm) : comm_(&comm) {}
Inverter::~Inverter() = default;

std::unique_ptr<Inverse> Inverter::invert(const Normal &normal, const InversionSettings &settings,
                                          const SetupObserver &observer) {
  SetupContext context{*comm_, normal, settings, observer, report_};
  report_.products = 0;
  report_.attempts = 0;
  // Nothing is kept after a failure that some ranks may not have reached, so that all start the next call alike.
  std::unique_ptr<Compressed> kept = std::move(compressed_);
  if (!kept || !kept->serves(normal, settings)) {
    kept = std::make_unique<Compressed>(Compressed{{}, settings, normal.grid(), nullptr});
    context.run(SetupStep::peel, [&] {
      kept->spectrum = estimateSpectrum(*comm_, context.counted(*normal.gram().product), nameOfNormal);
    });
  }
  if (kept->spectrum.norm == 0) return invertPenalty(normal, settings, observer);
  context.spectrum = kept->spectrum;
  context.budget = MemoryBudget::ofInverse(*comm_, settings.memoryBudget, kept->method ? kept->method->heldBytes() : 0);

  try {
    context.lift = liftOfPenalty(context);
    if (!kept->method) context.run(SetupStep::peel, [&] { kept->method = chooseMethod(context); });
    std::unique_ptr<Inverse> inverse = kept->method->invert(context);
    compressed_ = std::move(kept);
    return inverse;
  } catch (const IndefiniteError &) {
    compressed_ = std::move(kept);
    throw;
  }
}

std::unique_ptr<Inverse> Inverter::invertPenalty(const Normal &normal, const InversionSettings &settings,
                                                 const SetupObserver &observer) {
  if (normal.penalty().vanishes())
    fail(Cause::singular,
         "The operator is zero, or its norm is below 1e-150. Check its amplitude, weights and scaling");
  Inverter other(*comm_);
  std::unique_ptr<Inverse> inverse = other.invert(normal.penaltyAlone(), settings, observer);
  other.report_.peelings += report_.peelings;
  report_ = other.report_;
  return inverse;
}

} // namespace fioinv
