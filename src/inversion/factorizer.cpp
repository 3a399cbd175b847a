#include "inversion/factorizer.hpp"

#include "hif/tuning.hpp"
#include "inversion/singularity.hpp"

namespace fioinv {
namespace {

// The attempts at one inverse, each tighter than the last.
class Attempts {
public:
  Attempts(const SetupContext &context, Factorizer &factorizer)
      : context_(context), factorizer_(factorizer), plan_(context, context.settings) {
    if (const std::optional<double> held = factorizer.heldThreshold()) plan_.startFrom(*held);
  }

  ApproximateInverse run() {
    for (;;) {
      std::optional<ApproximateInverse> inverse = invert(plan_.attempt(context_.budget), context_.norm());
      ++context_.report.attempts;
      std::optional<double> mismatch;
      if (inverse) {
        EigenvalueRange range;
        context_.run(SetupStep::check,
                     [&] { range = eigenvalueRange(context_.comm, *inverse, context_.counted(context_.normal)); });
        mismatch = range.mismatch();
        context_.tell("checked against S: off by ", *mismatch, ", with eigenvalues from ", range.lowest, " to ",
                      range.highest);
        context_.report.mismatch = *mismatch;
        context_.report.allowedMismatch = std::max(plan_.allowedMismatch(), plan_.accepts(range) ? *mismatch : 0);
        if (plan_.accepts(range)) return std::move(*inverse);
      } else {
        context_.tell("the compressed S is not positive definite");
      }

      double eigenvalueBound = 1;
      if (!isDefiniteByForm() && plan_.suggestsSingular(mismatch)) {
        inverse.reset();
        eigenvalueBound = boundOrRefuse();
      }
      if (plan_.tighten(mismatch, eigenvalueBound)) continue;
      if (!inverse || !mismatch || !(*mismatch <= tuning::usableMismatch)) giveUp(mismatch);
      return std::move(*inverse);
    }
  }

private:
  std::optional<ApproximateInverse> invert(const Attempt &attempt, double scale) {
    std::optional<FactoredInverse> factors = factorizer_.factor(context_, attempt);
    if (!factors) return std::nullopt;
    return ApproximateInverse(context_.comm, context_.normal.unknowns().fourierGrid(), factorizer_.basis(), scale,
                              std::move(*factors));
  }

  // K^H K of a butterfly has no negative eigenvalue, so a shift that can be told from zero rules out a singular sum.
  bool isDefiniteByForm() const {
    return context_.gram().productError > 0 && !context_.penalty().hasRegularizer() &&
           context_.penalty().shift > plan_.leastEigenvalue() * context_.norm();
  }

  // A bound on the smallest eigenvalue of S, over the norm. Throws if no attempt could resolve it.
  double boundOrRefuse() {
    constexpr double marginStep = 30;
    Attempt attempt = plan_.attempt(context_.budget);
    attempt.hif = {std::min(attempt.hif.tolerance, 1e-4), Precision::float64, context_.budget};
    context_.tell("looking for a vector on which S vanishes");
    // The first margin lies above the error of the compressed S, which may exceed its threshold.
    for (int step = 0;; ++step) {
      attempt.margin = 10 * plan_.threshold() * std::pow(marginStep, step);
      if (attempt.margin >= marginStep) return 1;
      const std::optional<ApproximateInverse> lifted = invert(attempt, 1);
      if (!lifted) continue;
      const NormalInBasis whole = context_.counted(context_.normal, {}, context_.norm());
      double bound = 0;
      context_.run(SetupStep::check,
                   [&] { bound = boundSmallestEigenvalue(context_.comm, whole, *lifted, plan_.leastEigenvalue()); });
      const std::string evidence =
          concatenate(std::setprecision(2), "its smallest eigenvalue is at most ", bound, " of its norm");
      if (bound <= plan_.leastEigenvalue()) refuse(evidence, bound);
      context_.tell(evidence);
      return bound;
    }
  }

  [[noreturn]] void giveUp(std::optional<double> mismatch) const {
    const std::string outcome = mismatch ? concatenate(std::setprecision(2), "its inverse is still off by ", *mismatch)
                                         : "it is still not positive definite";
    refuse(concatenate(std::setprecision(2), "compressed to ", plan_.threshold(), " of its norm, ", outcome), 0);
  }

  // Asymmetry above the rounding of single precision explains a failure, unless an eigenvalue lies far below it.
  [[noreturn]] void refuse(const std::string &evidence, double eigenvalueBound) const {
    const double asymmetry = context_.spectrum.asymmetry;
    if (eigenvalueBound < std::min(tuning::plainlyNegative, -10 * asymmetry))
      throw IndefiniteError(eigenvalueBound * context_.norm(), context_.norm());
    if (asymmetry > 1e-5) failAsNotHermitian(nameOfNormal, asymmetry);
    failAsSingular(evidence, context_.gram().productError);
  }

  const SetupContext &context_;
  Factorizer &factorizer_;
  AccuracyPlan plan_;
};

} // namespace

double allowedProductError(const Attempt &attempt) {
  if (attempt.retries > 0 || attempt.margin > 0) return 0;
  return std::min(tuning::loosestProductError, tuning::productErrorPerTolerance *
                                                   std::min(attempt.projectionTolerance, tuning::loosestTolerance) *
                                                   std::sqrt(attempt.smallestEigenvalue));
}

Gram quickestGram(const SetupContext &context, const Attempt &attempt) {
  Gram gram = context.gram();
  if (!gram.quicker || gram.productError > allowedProductError(attempt)) return gram;
  const double accuracy = std::min(attempt.projectionTolerance * attempt.smallestEigenvalue, attempt.target.threshold);
  if (Term quicker = gram.quicker(accuracy)) {
    gram.product = std::move(quicker);
    context.tell("taking products by convolutions");
  }
  return gram;
}

void announce(const SetupContext &context, std::string method, double heldBytes) {
  context.report.method = std::move(method);
  context.report.levels.clear();
  context.report.hmatrixBytes = heldBytes;
  ++context.report.peelings;
  context.tell(context.report.method);
}

std::optional<double> cheaperProductError(const Gram &gram, const Attempt &attempt) {
  if (!gram.withProductError || !gram.known || !gram.known->columnFactors) return std::nullopt;
  const double error = allowedProductError(attempt);
  if (error < std::max(3 * gram.productError, std::pow(gram.productError, tuning::cheapDigitShare)))
    return std::nullopt;
  return error;
}

Gram gramWithError(const SetupContext &context, std::optional<double> error, const Attempt &attempt) {
  if (!error) return quickestGram(context, attempt);
  Gram cheaper = context.gram().withProductError(*error, attempt.target.budget.bytes);
  context.tell("taking cheaper products, accurate to ", cheaper.productError);
  return cheaper;
}

std::unique_ptr<Inverse> Factorizer::invert(const SetupContext &context) {
  return std::make_unique<ApproximateInverse>(Attempts(context, *this).run());
}

} // namespace fioinv
