// K^H W K for a Fourier integral operator: as "the pair", which is a product with K and then one with K^H, or as
// convolutions.
#pragma once

#include "normal/convolution/convolution.hpp"
#include "normal/forward.hpp"
#include "normal/normal.hpp"

namespace fioinv {

// It builds its tables when they are first needed, and keeps them. It must be held by a shared_ptr. Every call that may
// build is collective.
class FioGram : public std::enable_shared_from_this<FioGram> {
public:
  // The weights are those of this rank's rows, and null for 1. The communicator must outlive all that comes from it.
  FioGram(const Communicator &comm, Forward forward, std::shared_ptr<const RealVector> weights)
      : comm_(comm), forward_(std::move(forward)), weights_(std::move(weights)) {}

  const Communicator &comm() const { return comm_; }
  const Forward &forward() const { return forward_; }
  // The number of terms of K as a Fourier sum. It is 0 if K is no such sum or, unless `forced`, if its convolutions
  // would cost more than the pair.
  Index fittedTerms(bool forced = false) const;

  // The Gram whose product is the pair. It offers convolutions as its quicker product, unless that is forbidden.
  Gram byPair(bool forbidsConvolution = false) const;
  Gram by(std::shared_ptr<const Convolution> convolution) const;

  // The convolutions of the fitted Fourier sum, to this relative accuracy or better. Null if there is no such sum, if
  // they exceed the memory budget of K or, unless `forced`, if they would cost more than the pair.
  std::shared_ptr<const Convolution> convolution(double accuracy, bool forced = false) const;
  // K^H x for that same sum, and as accurate as the convolutions that were last built.
  Matrix matchingAdjoint(const ConstMatrixRef &x) const;

private:
  double costToBeat() const; // see Proposal::cost
  Index termLimit(bool forced) const;
  ChannelSum takeSum() const;
  std::shared_ptr<const Convolution> convolutionTo(double accuracy, bool forced) const;
  Gram withTolerance(double error, double budget) const;

  struct Tables {
    std::shared_ptr<const Convolution> convolution;
    double accuracy = HUGE_VAL;
    double refusedAccuracy = 0; // convolutions at this accuracy or a tighter one cost too much
    std::shared_ptr<const LinearOperator> transform;
    std::optional<Eigen::VectorXcd> rowFactors; // that the transform lacks
  };

  const Communicator &comm_;
  Forward forward_;
  std::shared_ptr<const RealVector> weights_;
  mutable Index terms_ = 0;
  mutable Index triedTerms_ = 0;          // the limit of the last fit
  mutable std::optional<ChannelSum> sum_; // from the fit until its first use, since it is larger than the tables
  mutable Tables tables_;
};

} // namespace fioinv
