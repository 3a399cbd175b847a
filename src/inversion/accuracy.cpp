#include "inversion/accuracy.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr int mostAttempts = 6;
constexpr double tightestThreshold = 4e-15;
constexpr double peelingStep = 3e-3; // by which a retry tightens peeling
constexpr double factoringStep = 0.1;
constexpr double largestPeelError = 0.05;
constexpr double goodMismatch = 0.25;
constexpr double lostDirection = 0.9;       // a mismatch near 1 is that of a direction on which S nearly vanishes
constexpr double sweepRange = 1e-4;         // peeling serves shifts down to this share of the first
constexpr double largestSingleShift = 1e20; // over the norm; the factors shrink with it, and would underflow

double conditionFor(double smallestEigenvalue) { return 1 / std::clamp(smallestEigenvalue, tightestThreshold, 1.0); }

// An error in S reaches G S multiplied by the condition number. Peeling makes up for half of that, on a log scale, and
// for all the rest once more than a few percent would be left.
double peelErrorFor(double tolerance, double condition) {
  return std::min(tolerance * std::sqrt(condition), std::max(tolerance, largestPeelError));
}

double thresholdFor(double peelError, double condition) { return 0.5 * peelError / condition; }

} // namespace

AccuracyPlan::AccuracyPlan(const Spectrum &spectrum, double shift, const InversionSettings &settings, double noise,
                           int dim)
    : noise_(noise), hifTolerance_(settings.hifTolerance) {
  const double tolerance = settings.peelTolerance;
  const double condition = conditionFor((spectrum.floor * spectrum.norm + shift) / (spectrum.norm + shift));
  const double sweepCondition = conditionFor(spectrum.floor + sweepRange * shift / spectrum.norm);
  // Digits below the noise of the products are costly to compress, and are taken only if the condition demands them.
  const double noiseFloor = std::min(0.5 * noise, thresholdFor(largestPeelError, condition));
  threshold_ =
      std::max({thresholdFor(peelErrorFor(tolerance, sweepCondition), sweepCondition), noiseFloor, tightestThreshold});

  // Fading the band pays for ill-conditioned matrices in several dimensions.
  const double wellConditioned = thresholdFor(tolerance, 1);
  localThreshold_ = dim > 1 && wellConditioned > 20 * threshold_ ? wellConditioned : threshold_;

  const bool singleSuffices = hifTolerance_ >= 2e-6 * std::sqrt(condition) && hifTolerance_ >= 2e-5;
  hifPrecision_ =
      singleSuffices && shift <= largestSingleShift * spectrum.norm ? Precision::float32 : Precision::float64;
  const double peelError = std::max(peelErrorFor(tolerance, condition), 2 * noiseFloor * condition);
  const double unavoidable = 4 * noise * std::sqrt(condition) + 1e-13 * condition;
  allowedMismatch_ = std::min(goodMismatch, 2 * peelError + 10 * hifTolerance_ + unavoidable);
}

// The square of a typical error of the butterfly. Beside a very loose one, S may still precondition another Amat.
double AccuracyPlan::leastEigenvalue() const { return std::clamp(0.01 * noise_ * noise_, tightestThreshold, 1e-10); }

bool AccuracyPlan::suggestsSingular(std::optional<double> mismatch) const {
  constexpr double reach = 1e9; // of boundSmallestEigenvalue(), below the threshold
  return (!mismatch || *mismatch >= lostDirection) && threshold_ <= reach * leastEigenvalue();
}

bool AccuracyPlan::tighten(std::optional<double> mismatch, double eigenvalueBound) {
  // Factoring is the cheaper one to repeat, so it is blamed first, and for as long as that helps.
  const bool blameFactoring =
      mismatch && *mismatch < lostDirection && (!beforeTighterFactoring_ || *mismatch < 0.5 * *beforeTighterFactoring_);
  if (attempt_ == mostAttempts || (!blameFactoring && threshold_ <= tightestThreshold)) return false;
  // Peeling again would mostly compress the noise of the products, at great cost.
  const bool atNoise = localThreshold_ <= noise_ && mismatch && *mismatch <= goodMismatch;
  if (!blameFactoring && atNoise) return false;
  ++attempt_;
  if (!blameFactoring) {
    // The noise of the products is worth a stop of its own, unless S is known to need far more.
    const double quietest = quietestNoise * noise_;
    const double firstStop = threshold_ > 2 * quietest && eigenvalueBound > 0.01 * quietest ? quietest : 0;
    threshold_ = std::max({peelingStep * threshold_, firstStop, tightestThreshold});
    localThreshold_ = threshold_;
  }
  if (blameFactoring || !mismatch) {
    hifTolerance_ *= factoringStep;
    hifPrecision_ = Precision::float64;
  }
  beforeTighterFactoring_ = blameFactoring ? mismatch : std::nullopt;
  return true;
}

} // namespace fioinv
