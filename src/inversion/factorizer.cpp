#include "inversion/factorizer.hpp"

#include "hif/tuning.hpp"

namespace fioinv {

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
  if (error <
      std::max(tuning::leastLoosening * gram.productError, std::pow(gram.productError, tuning::cheapDigitShare)))
    return std::nullopt;
  return error;
}

Gram gramWithError(const SetupContext &context, std::optional<double> error, const Attempt &attempt) {
  if (!error) return quickestGram(context, attempt);
  Gram cheaper = context.gram().withProductError(*error, attempt.target.budget.bytes);
  context.tell("taking cheaper products, accurate to ", cheaper.productError);
  return cheaper;
}

} // namespace fioinv
