// Samples, variances and the log-determinant of the Gaussian whose precision is S, each with its error.
//
// With any half B and A = B^H S B, the covariance is B A^-1 B^H. Where A is the identity to the tolerance, B alone
// serves. Otherwise CG corrects it: a sample is B A^-1/2 z, and log det S = log det A - log det B B^H. So the symbol,
// loose factors and the factors of a slightly different S all lead to the same answers.
#pragma once

#include "inversion/inverter.hpp"
#include "inversion/posterior/block_cg.hpp"
#include "inversion/variance.hpp"
#include "normal/normal.hpp"

namespace fioinv::posterior {

// An estimate of cond(S) that errs high. Collective.
double roughCondition(const Communicator &comm, const Normal &normal, const Inverse &inverse);
// A bound on the relative change of any variance by this relative error of K.
double effectOfProductError(double productError, double condition);
// The error to which K should be built anew for this tolerance; nothing if the present one will do.
std::optional<double> neededProductError(double productError, double condition, double tolerance);
// Whether factors of S are likely to fit, and to be either quick or no dearer than sampling with the symbol. Not
// collective.
bool factorsAreAffordable(const Normal &normal, const InversionSettings &settings, double mostBytes);

// All but the accessors are collective.
class Posterior {
public:
  struct Settings {
    double tolerance = 1e-3; // of all errors but those of sampling
    double condition = 1;
    double memoryBudget = 0; // bytes, for all ranks together; 0 for none
    // May be empty. It is told what share of a result is done.
    std::function<void(double)> progress = {};
  };
  struct Scalar {
    double value, error;
  };
  struct Variances {
    RealVector values, errors; // this rank's rows; each error is a standard deviation, plus the bounds on the rest
  };

  // Give the most accurate S at hand, since the errors allow only for the product error that it declares. The inverse
  // must have a half, and outlive the result.
  Posterior(const Communicator &comm, Normal normal, const Inverse &inverse, Settings settings);
  Posterior(const Posterior &) = delete;
  Posterior &operator=(const Posterior &) = delete;
  ~Posterior() = default;

  // Relative errors of the variance along any direction: that of B B^H, and the least that CG can leave.
  double errorOfInverse() const { return mismatch_ + productEffect_; }
  double leastError() const { return productEffect_ + noise_; }
  bool corrects() const { return corrects_; }
  Index products() const { return products_; } // with S, so far
  const Settings &settings() const { return settings_; }

  // Fills the columns with independent draws, which are real if S is and otherwise circular. Gives the relative error
  // of their variance along any direction.
  double draw(std::uint64_t seed, MatrixRef draws);
  // Of A x. Without a number of samples they are exact where that is affordable.
  Variances variances(const Observation &observation, std::optional<Index> samples, std::uint64_t seed);
  Scalar logDeterminant(std::optional<Index> probes, std::uint64_t seed);

private:
  void reportProgress(double share) const;
  Halves withProgress(Halves halves, Index applications) const;
  Variances exactVariances(const Observation &observation);
  Variances sampledVariances(const Observation &observation, Index samples, bool exactControl, std::uint64_t seed);
  bool canAfford(Index corrections) const; // of factors, each on one vector
  InverseRoot inverseRoot() const;
  Index widthFor(const InverseRoot &root) const;
  double rootOfSize() const { return std::sqrt(static_cast<double>(normal_.size())); }

  const Communicator &comm_;
  Normal normal_;
  const Inverse &inverse_;
  Settings settings_;
  Index products_ = 0;
  Term counted_;  // S
  Term whitened_; // A
  double productEffect_ = 0;
  double mismatch_ = HUGE_VAL;
  double noise_ = 0; // of a product with A
  bool corrects_ = true;
};

} // namespace fioinv::posterior
