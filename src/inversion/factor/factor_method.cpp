#include "inversion/factor/factor_method.hpp"

#include "core/memory_watch.hpp"
#include "inversion/factor/attempts.hpp"
#include "inversion/factor/factorizer_choice.hpp"
#include "inversion/factor/product_memo.hpp"
#include "inversion/factor/progress.hpp"
#include "inversion/factor/setup_products.hpp"
#include "inversion/singularity.hpp"

namespace fioinv {
namespace {

// Fills in the lift and the mean eigenvalue. Throws if S is plainly indefinite.
void measurePenalty(SetupContext &context) {
  const Spectrum &spectrum = context.spectrum;
  const Penalty &penalty = context.penalty();
  if (!penalty.hasRegularizer() && !spectrum.isPlainlyNegative(spectrum.lowest + std::min(penalty.shift, 0.0))) {
    context.lift = penalty.shift;
    context.meanEigenvalue = spectrum.mean + penalty.shift;
    return;
  }
  const Spectrum whole = estimateSpectrum(context.comm, context.counted(context.normal), "The regularizer");
  if (whole.isPlainlyNegative(whole.lowest)) throw IndefiniteError(whole.lowest, whole.norm);
  context.lift = std::max(0.0, whole.floor * whole.norm - spectrum.floor * spectrum.norm);
  context.meanEigenvalue = whole.mean;
}

// Routes the products of a small S through a ProductMemo. The band of a smooth kernel takes too few to gain from it.
void rememberProducts(SetupContext &context) {
  const Index size = context.size();
  if (size > tuning::largestPartlyRemembered || basisOfKernel(context.gram())) return;
  Gram gram = context.gram();
  Index capacity = size <= tuning::largestWhollyRemembered ? size : tuning::partlyRememberedProducts;
  const double affordable =
      tuning::budgetShareOfCaches * context.settings.memoryBudget / bytesOfEntries((context.comm.size() + 1) * size);
  if (affordable > 0 && affordable < static_cast<double>(capacity)) capacity = static_cast<Index>(affordable);
  const auto memo = std::make_shared<ProductMemo>(context.comm, gram.product, capacity, context.report.products);
  gram.product = memo;
  context.normal = context.normal.withGram(std::move(gram));
  context.memo = memo.get();
}

class FactorMethod final : public Method {
public:
  void forgetGram() override { kept_.reset(); }

  std::unique_ptr<Inverse> invert(SetupContext context) override {
    if (context.settings.basis == Basis::fourier && context.wantedBasis() != Basis::fourier)
      fail(Cause::badArgument, "The Fourier basis needs an unknown at every point of the grid, but only ",
           context.size(), " of its ", context.grid().size(), " places have one. Leave the basis to be chosen");
    // Nothing is kept after a failure that some ranks may not have reached, so that all start the next call alike.
    std::unique_ptr<KeptGram> kept = std::move(kept_);
    const MemoryWatch watch(context.comm, {context.settings.memoryBudget, context.settings.memoryBudget > 0},
                            "its factorization", context.gram().setupBytes);
    rememberProducts(context);
    Progress progress(context);
    if (!kept || !kept->isValidFor(context)) {
      kept = std::make_unique<KeptGram>(KeptGram{{}, context.settings, context.normal.unknowns().places()});
      context.run(SetupStep::peel, [&] {
        kept->spectrum = estimateSpectrum(context.comm, context.counted(*context.gram().product), nameOfNormal);
      });
      progress.timeProducts();
    }
    if (kept->spectrum.norm == 0) return invertPenalty(std::move(context));
    context.spectrum = kept->spectrum;
    context.budget = MemoryBudget::ofInverse(context.comm, context.settings.memoryBudget,
                                             kept->factorizer ? kept->factorizer->heldBytes() : 0);
    try {
      measurePenalty(context);
      const bool isNew = !kept->factorizer;
      if (isNew) context.run(SetupStep::peel, [&] { kept->choose(context); });
      progress.expect(kept->forecast, isNew);
      std::unique_ptr<Inverse> inverse = factorAndCheck(context, *kept->factorizer);
      kept_ = std::move(kept);
      return inverse;
    } catch (const IndefiniteError &) {
      kept_ = std::move(kept);
      throw;
    }
  }

private:
  // What is known of K^H W K, and is reused when only the penalty changes.
  struct KeptGram {
    Spectrum spectrum;
    InversionSettings settings;
    MaskedGrid places;
    std::unique_ptr<Factorizer> factorizer = nullptr;
    Forecast forecast = {};

    bool isValidFor(const SetupContext &context) const {
      return settings.peelTolerance == context.settings.peelTolerance && settings.basis == context.settings.basis &&
             places == context.normal.unknowns().places();
    }

    void choose(const SetupContext &context) {
      SetupContext surveyed = context;
      if (const std::optional<Rebuild> rebuild = rebuildForSurvey(context.gram()))
        surveyed.normal = context.normal.withGram(rebuiltGram(context, *rebuild, context.budget));
      Survey survey(surveyed);
      const FactorizerProposal proposal = chooseFactorizer(survey);
      factorizer = proposal.make();
      forecast = forecastOfFactors(context.normal, proposal.route, settings.peelTolerance);
      // The count that probing proposes only marks the size from which it beats dense Cholesky, and is no forecast.
      if (proposal.route != Route::probing) forecast.products = std::max(forecast.products, proposal.products);
    }
  };

  // For K^H W K = 0.
  static std::unique_ptr<Inverse> invertPenalty(SetupContext context) {
    if (context.penalty().vanishes()) failAsZero();
    context.normal = context.normal.penaltyAlone();
    context.report.products = 0;
    context.memo = nullptr;
    return FactorMethod().invert(std::move(context));
  }

  std::unique_ptr<KeptGram> kept_;
};

} // namespace

std::vector<Offer> offersOfFactors(const Normal &normal, const InversionSettings &settings) {
  const Route route = likelyRoute(normal, settings);
  if (settings.toleranceIsGiven) return {{forecastOfFactors(normal, route, settings.peelTolerance)}};
  std::vector<Offer> offers;
  for (const double tolerance : {tuning::usualTolerance, tuning::loosestHMatrixTolerance})
    offers.push_back({forecastOfFactors(normal, route, tolerance), tolerance});
  return offers;
}

std::unique_ptr<Method> makeFactorMethod() { return std::make_unique<FactorMethod>(); }

} // namespace fioinv
