// From the user's tolerances to the thresholds of each attempt at an inverse.
#pragma once

#include "inversion/inverter.hpp"
#include "inversion/spectrum.hpp"

namespace fioinv {

// An inverse that is off by no more than this still gains CG more than half a digit an iteration.
constexpr double usableMismatch = 0.5;

class AccuracyPlan {
public:
  AccuracyPlan(const Spectrum &spectrum, double shift, const InversionSettings &settings, double noise, int dim);

  // Tries a matrix that was compressed for another shift first.
  void startFrom(double threshold) { threshold_ = threshold; }

  double threshold() const { return threshold_; }           // for compressing S, over its norm
  double localThreshold() const { return localThreshold_; } // see measureBand()
  double hifTolerance() const { return hifTolerance_; }
  Precision hifPrecision() const { return hifPrecision_; }
  double allowedMismatch() const { return allowedMismatch_; }

  // Moves on to the next attempt, if there is one. No mismatch means that the matrix came out indefinite.
  bool tighten(std::optional<double> mismatch);

private:
  double noise_;
  double threshold_;
  double localThreshold_;
  double hifTolerance_;
  Precision hifPrecision_;
  double allowedMismatch_;
  int attempt_ = 1;
  std::optional<double> beforeTighterFactoring_; // the mismatch, if the last attempt tightened HIF alone
};

} // namespace fioinv
