// From the user's tolerances to the thresholds of each attempt at an inverse.
#pragma once

#include "hif/hif.hpp"
#include "hmatrix/band/band_shape.hpp"
#include "inversion/method.hpp"
#include "inversion/tuning.hpp"

namespace fioinv {

// How accurately to work. Thresholds and the margin are relative to the norm of K^H W K.
struct Attempt {
  CompressionTarget target;
  TaperLimits taper;
  HifSettings hif;
  double projectionTolerance = 0;
  double smallestEigenvalue = 0; // a cautious guess, with the penalty
  int retries = 0;
  double margin = 0; // a multiple of I that is added to the matrix
};

// What is known of an attempt that has missed its check.
struct Miss {
  std::optional<double> mismatch = std::nullopt;  // none if the matrix came out indefinite
  std::optional<double> ofFactors = std::nullopt; // the mismatch against the compressed S, where that is held
  double condition = HUGE_VAL;                    // of the compressed S, likewise
  double eigenvalueBound = 1;                     // on the smallest eigenvalue of S, over the norm
};

class AccuracyPlan {
public:
  AccuracyPlan(const Spectrum &spectrum, double shift, const InversionSettings &settings, double productError, int dim);
  AccuracyPlan(const SetupContext &context, const InversionSettings &settings)
      : AccuracyPlan(context.spectrum, context.lift, settings, context.gram().productError, context.grid().dim) {}

  // Tries a matrix that was compressed for another shift first.
  void startFrom(double threshold) { threshold_ = threshold; }

  Attempt attempt(const MemoryBudget &budget) const {
    return {{threshold_, productError_, budget},
            {localThreshold_, leakSlack_},
            {hifTolerance_, hifPrecision_, budget},
            projectionTolerance_,
            smallestEigenvalue_,
            attempt_ - 1};
  }
  double threshold() const { return threshold_; } // for compressing S, over its norm
  double allowedMismatch() const { return allowedMismatch_; }

  // A loose inverse may be off by more than 1, and is judged by the condition number that it leaves to CG.
  bool accepts(const EigenvalueRange &range) const;

  // Over the norm of S: a smaller eigenvalue is lost in rounding, or in the error of the products with K.
  double leastEigenvalue() const;
  // Whether this attempt failed as it does on a singular S, and is close enough to leastEigenvalue() to tell.
  bool suggestsSingular(const Miss &miss) const;

  bool tighten(const Miss &miss); // moves on to the next attempt, if there is one that can help

private:
  bool blamesFactoring(const Miss &miss) const;

  double productError_; // that of K, or the noise of products in single precision
  double threshold_;
  double usualThreshold_; // at the default tolerance, if that is the tighter one
  double localThreshold_;
  double leakSlack_;
  double hifTolerance_;
  Precision hifPrecision_;
  double projectionTolerance_;
  double smallestEigenvalue_;
  double allowedMismatch_;
  double allowedCondition_;
  int attempt_ = 1;
  std::optional<double> beforeTighterFactoring_; // the mismatch, if the last attempt tightened HIF alone
};

} // namespace fioinv
