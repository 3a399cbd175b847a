#include "inversion/factor/setup_products.hpp"

#include "hif/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// The error of K that this attempt can bear; 0 once an attempt has missed.
double allowedProductError(const Attempt &attempt) {
  if (attempt.retries > 0 || attempt.margin > 0) return 0;
  return std::min(tuning::loosestProductError,
                  tuning::productErrorPerTolerance *
                      std::min(attempt.projectionTolerance, tuning::loosestProjectionTolerance) *
                      std::sqrt(attempt.smallestEigenvalue));
}

// Only a sum of nonuniform FFTs is rebuilt in the time of a few dozen products.
bool isQuickToRebuild(const Gram &gram) { return gram.withTolerance && gram.known && gram.known->columnFactors; }

} // namespace

// The error of a loose product hides the rank of a far block, and a departure from Toeplitz. One nonuniform FFT has
// accurate products at little cost, so it is surveyed by those.
std::optional<Rebuild> rebuildForSurvey(const Gram &gram) {
  if (!isQuickToRebuild(gram) || (gram.known && gram.known->fourierTerms > 1) ||
      gram.productError <= tuning::surveyedErrorSlack * tuning::surveyedProductError)
    return std::nullopt;
  return Rebuild{tuning::surveyedProductError};
}

// The error of the products has full rank. Where the threshold lies below it, building a tighter butterfly costs far
// less than compressing that error.
std::optional<Rebuild> rebuildForPeeling(const Gram &gram, const Attempt &attempt) {
  const CompressionTarget &target = attempt.target;
  if (!gram.withTolerance || target.threshold >= tuning::leastErrorShare * target.productError) return std::nullopt;
  return Rebuild{tuning::productErrorPerThreshold * target.threshold, "peeling from a second butterfly"};
}

std::optional<Rebuild> rebuildForEntries(const Gram &gram, const Attempt &attempt, double meanEigenvalue) {
  double error = std::min(tuning::entryErrorPerTolerance * attempt.projectionTolerance, tuning::largestEntryError) *
                 (attempt.smallestEigenvalue + attempt.margin) / meanEigenvalue;
  if (attempt.retries > 0) error = std::min(error, tuning::productErrorPerThreshold * attempt.target.threshold);
  error = std::max(error, tuning::roundingOfDoubleProduct);
  if (!gram.withTolerance || error >= gram.productError) return std::nullopt;
  return Rebuild{error, "reading S from tighter products"};
}

std::optional<Rebuild> rebuildForSpeed(const Gram &gram, const Attempt &attempt) {
  const double error = allowedProductError(attempt);
  if (!isQuickToRebuild(gram) || error < std::max(tuning::leastLoosening * gram.productError,
                                                  std::pow(gram.productError, tuning::cheapDigitShare)))
    return std::nullopt;
  return Rebuild{error, "taking cheaper products"};
}

Gram rebuiltGram(const SetupContext &context, const Rebuild &rebuild, const MemoryBudget &budget) {
  Gram gram = context.gram().withTolerance(rebuild.tolerance, budget.bytes);
  if (rebuild.purpose != nullptr) context.tell(rebuild.purpose, ", accurate to ", gram.productError);
  return gram;
}

Gram gramForAttempt(const SetupContext &context, const Attempt &attempt, const std::optional<Rebuild> &rebuild) {
  if (rebuild) return rebuiltGram(context, *rebuild, attempt.target.budget);
  Gram gram = context.gram();
  if (!gram.quicker || gram.productError > allowedProductError(attempt)) return gram;
  const double accuracy = std::min(attempt.projectionTolerance * attempt.smallestEigenvalue, attempt.target.threshold);
  if (Term quicker = gram.quicker(accuracy)) {
    gram.product = std::move(quicker);
    context.tell("taking products by convolutions");
  }
  return gram;
}

} // namespace fioinv
