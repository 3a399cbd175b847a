// From the user's tolerances to the thresholds of each attempt at a factorization. The constants are in tuning.hpp.
//
// Let k = cond(S), e the peeling tolerance, h that of HIF, and p the error of K. An error in S reaches B^H S B
// multiplied by k, so for an H-matrix:
//
//   error allowed in B^H S B   r = e sqrt(k), but at most the larger of 0.05 and e (5 e in 2D and 3D)
//   threshold on S / |S|       r / 2k, but at least p / 2 if that keeps r below 0.05. With a shift, k is that of a
//                              shift 1e-4 times as large, so that a sweep over shifts compresses once
//   threshold of HIF           h, on couplings between cells scaled to I; an h above 1e-3 is held to 0.3 k^-1/4
//
// For projection the threshold is min(e, h) min(1.6 c^-1/4, 13 c^-1/2), where c is the largest condition number of a
// leaf (hif/tuning.hpp). G is then off by about ten tolerances at most.
//
// The check accepts G if |I - B^H S B| <= min(0.25, 2 r + 10 h + 4 p sqrt(k)), or if cond(B^H S B) is at most
// 1 + (70 max(e, h))^2. After a miss, the plan tightens HIF for as long as that helps, and otherwise the threshold on
// S. It tightens projection tenfold each time, and stops when only the error of K is left.
#pragma once

#include "hif/hif.hpp"
#include "hmatrix/band/band_shape.hpp"
#include "inversion/factor/tuning.hpp"
#include "inversion/method.hpp"

namespace fioinv {

// How accurately to work. Thresholds and the margin are relative to the norm of K^H W K.
struct Attempt {
  CompressionTarget target;
  TaperLimits taper;
  HifSettings hif;
  double projectionTolerance = 0;
  double smallestEigenvalue = 0; // of S with its penalty; a guess that errs low
  int retries = 0;
  double margin = 0; // the multiple of I that is added to S, to make a nearly singular one definite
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

  // Makes the first attempt use an H-matrix that is already held, at its threshold.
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
  // Whether this miss is of the kind that a singular S gives, at a threshold tight enough to test for that.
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
