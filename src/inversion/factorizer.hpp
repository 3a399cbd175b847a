// The ways to factor S. They share a loop: factor, check G against S, and tighten if the check misses
// (accuracy.hpp). The paper has no check and no retries.
#pragma once

#include "inversion/accuracy.hpp"
#include "inversion/approximate_inverse.hpp"
#include "inversion/forecast.hpp"

namespace fioinv {

// It keeps what a later call with the same K^H W K and another penalty can use again.
class Factorizer {
public:
  virtual ~Factorizer() = default;

  std::unique_ptr<Inverse> invert(const SetupContext &context); // collective
  virtual double heldBytes() const { return 0; }                // on all ranks together

  virtual Basis basis() const = 0;
  // The threshold of the compressed S that it holds, if it holds one.
  virtual std::optional<double> heldThreshold() const { return std::nullopt; }
  // The factors for S / norm + margin I in its basis; nothing if that is not positive definite. Collective.
  virtual std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) = 0;
};

// The error of K with which the products of this attempt still serve; 0 once an attempt has missed.
double allowedProductError(const Attempt &attempt);

// K^H W K by quicker products than those of S, where their difference is within that error. They take a while to
// prepare, so ask only before many products. Collective.
Gram quickestGram(const SetupContext &context, const Attempt &attempt);

} // namespace fioinv
