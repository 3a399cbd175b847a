#include "inversion/factor/accuracy.hpp"

#include "core/precision.hpp"
#include "hif/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

double conditionFor(double smallestEigenvalue) {
  return 1 / std::clamp(smallestEigenvalue, tuning::tightestThreshold, 1.0);
}

// The error that compression may leave in B^H S B. Holding it to the tolerance would cost too many digits of S, so it
// may grow with the root of the condition number, up to a few percent.
double peelErrorFor(double tolerance, double condition, int dim) {
  const double loose = std::min(tolerance, tuning::loosestHMatrixTolerance) * (dim > 1 ? tuning::slackOfErrorBound : 1);
  return std::min(std::min(tolerance, tuning::loosestHMatrixTolerance) * std::sqrt(condition),
                  std::max(loose, tuning::largestPeelError));
}

double hifToleranceFor(double tolerance, double condition) {
  return std::min({tolerance, tuning::loosestHMatrixTolerance,
                   std::max(tuning::usualTolerance, tuning::largestFaceError / std::pow(condition, 0.25))});
}

double thresholdFor(double peelError, double condition) {
  return tuning::thresholdShareOfError * peelError / condition;
}

} // namespace

AccuracyPlan::AccuracyPlan(const Spectrum &spectrum, double shift, const InversionSettings &settings,
                           double productError, int dim)
    : productError_(std::max(productError, spectrum.noise)),
      projectionTolerance_(std::min(settings.peelTolerance, settings.hifTolerance)),
      smallestEigenvalue_(shift > 0 ? shift / spectrum.norm : spectrum.floor),
      allowedCondition_(
          1 + std::pow(tuning::conditionPerTolerance * std::max(settings.peelTolerance, settings.hifTolerance), 2)) {
  const double tolerance = settings.peelTolerance;
  const double condition = conditionFor((spectrum.floor * spectrum.norm + shift) / (spectrum.norm + shift));
  const double sweepCondition = conditionFor(spectrum.floor + tuning::sweepRange * shift / spectrum.norm);
  // Digits below the error of the products are costly to compress, and are taken only if the condition demands them.
  const double errorFloor =
      std::min(tuning::floorPerProductError * productError_, thresholdFor(tuning::largestPeelError, condition));
  const auto thresholdAt = [&](double asked) {
    return std::max({thresholdFor(peelErrorFor(asked, sweepCondition, dim), sweepCondition), errorFloor,
                     tuning::tightestThreshold});
  };
  threshold_ = thresholdAt(tolerance);
  usualThreshold_ = thresholdAt(std::min(tolerance, tuning::usualTolerance));
  hifTolerance_ = hifToleranceFor(settings.hifTolerance, condition);

  // Tapering the band pays for ill-conditioned matrices in several dimensions. The taper lengthens with the ratio of
  // the two thresholds, so a loose tolerance keeps that ratio.
  const double taperRatio = thresholdFor(std::min(tolerance, tuning::usualTolerance), 1) / usualThreshold_;
  localThreshold_ = dim > 1 && taperRatio > tuning::leastTaperRatio ? taperRatio * threshold_ : threshold_;
  leakSlack_ = std::max(1.0, tuning::mostLeakSlack * std::min(1.0, tolerance / tuning::loosestHMatrixTolerance));

  hifPrecision_ = shift <= tuning::largestSingleShift * spectrum.norm
                      ? precisionFor(hifTolerance_, tuning::roundingsOfFactors(condition))
                      : Precision::float64;
  // The allowance grows with the error of K, which the user chose, but not with noise in the products, which the user
  // should be warned of.
  const double peelError = std::max(peelErrorFor(tolerance, condition, dim),
                                    std::min(errorFloor / tuning::thresholdShareOfError, productError) * condition);
  const double unavoidable =
      tuning::allowedProductErrors * productError * std::sqrt(condition) + tuning::allowedRounding * condition;
  allowedMismatch_ = std::min(tuning::goodMismatch, tuning::allowedPeelErrors * peelError +
                                                        tuning::allowedHifTolerances * hifTolerance_ + unavoidable);
}

bool AccuracyPlan::accepts(const EigenvalueRange &range) const {
  return range.mismatch() <= allowedMismatch_ ||
         (range.lowest > 0 && std::max(1.0, range.highest) <= allowedCondition_ * std::min(1.0, range.lowest));
}

double AccuracyPlan::leastEigenvalue() const {
  return std::clamp(tuning::zeroPerSquaredError * productError_ * productError_, tuning::tightestThreshold,
                    tuning::largestZeroEigenvalue);
}

bool AccuracyPlan::suggestsSingular(const Miss &miss) const {
  if (miss.mismatch && attempt_ == 1 && allowedCondition_ > 1 / (1 - tuning::nullDirectionMismatch))
    return false; // a loose tolerance explains the miss
  return (!miss.mismatch || *miss.mismatch >= tuning::nullDirectionMismatch) && !blamesFactoring(miss) &&
         threshold_ <= tuning::reachOfSingularityTest * leastEigenvalue();
}

// Whether the retry should tighten HIF rather than compress S again. HIF is cheaper to repeat, so it is tightened for
// as long as that helps. Where its own error is not known, a mismatch near 1 is put down to the compression.
bool AccuracyPlan::blamesFactoring(const Miss &miss) const {
  if (!miss.mismatch ||
      (beforeTighterFactoring_ && *miss.mismatch >= tuning::helpfulRetryShare * *beforeTighterFactoring_))
    return false;
  return miss.ofFactors ? *miss.ofFactors > tuning::blamedShare * std::min(1.0, *miss.mismatch)
                        : *miss.mismatch < tuning::nullDirectionMismatch;
}

bool AccuracyPlan::tighten(const Miss &miss) {
  const std::optional<double> &mismatch = miss.mismatch;
  const bool blameFactoring = blamesFactoring(miss);
  if (attempt_ == tuning::mostAttempts || (!blameFactoring && threshold_ <= tuning::tightestThreshold)) return false;
  // Peeling again would mostly compress the error of the products, at great cost. Nor does it help once the threshold
  // is far too small to explain the miss, which is then that error itself.
  if (!blameFactoring && mismatch && localThreshold_ <= productError_ &&
      (*mismatch <= tuning::goodMismatch ||
       localThreshold_ * miss.condition < tuning::blamelessShare * std::min(1.0, *mismatch)))
    return false;
  ++attempt_;
  projectionTolerance_ = tuning::factoringStep * std::min(projectionTolerance_, tuning::loosestProjectionTolerance);
  if (!blameFactoring) {
    // Peeling below the error of the products needs a second K, so one attempt stops at that error first. Nor does a
    // loose tolerance jump past the threshold of the default.
    const double leastError = tuning::leastErrorShare * productError_;
    const double firstStop = threshold_ > tuning::leastPeelingStep * leastError &&
                                     miss.eigenvalueBound > tuning::hopelessEigenvalueShare * leastError
                                 ? leastError
                                 : 0;
    const double usual = threshold_ > tuning::leastPeelingStep * usualThreshold_ ? usualThreshold_ : 0;
    threshold_ = std::max({tuning::peelingStep * threshold_, firstStop, usual, tuning::tightestThreshold});
    localThreshold_ = threshold_;
  }
  if (blameFactoring || !miss.ofFactors || hifTolerance_ > tuning::usualTolerance) {
    const bool isFarOff = tuning::factoringStep * miss.ofFactors.value_or(0) > allowedMismatch_;
    hifTolerance_ *= tuning::factoringStep * (isFarOff ? tuning::factoringStep : 1);
    hifPrecision_ = Precision::float64;
  }
  beforeTighterFactoring_ = blameFactoring ? mismatch : std::nullopt;
  return true;
}

} // namespace fioinv
