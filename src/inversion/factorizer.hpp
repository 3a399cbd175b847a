// The interface of the ways to factor S, and the products that they may take. attempts.hpp runs them.
#pragma once

#include "inversion/accuracy.hpp"
#include "inversion/approximate_inverse.hpp"
#include "inversion/forecast.hpp"

namespace fioinv {

// It keeps what a later call with the same K^H W K and another penalty can use again.
class Factorizer {
public:
  virtual ~Factorizer() = default;

  virtual double heldBytes() const { return 0; } // on all ranks together

  virtual Basis basis() const = 0;
  virtual bool compresses() const { return true; }
  // The threshold of the compressed S that it holds, if it holds one.
  virtual std::optional<double> heldThreshold() const { return std::nullopt; }
  // That compressed K^H W K, or null. It serves until the next call of factor().
  virtual Term heldGram(const SetupContext & /*context*/) const { return nullptr; }
  // The factors for S / norm + margin I in its basis; nothing if that is not positive definite. Collective.
  virtual std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) = 0;
};

// The error of K with which the products of this attempt still serve; 0 once an attempt has missed.
double allowedProductError(const Attempt &attempt);

// K^H W K by quicker products than those of S, where their difference is within that error. They take a while to
// prepare, so ask only before many products. Collective.
Gram quickestGram(const SetupContext &context, const Attempt &attempt);

// The error that the products may have in this attempt, if that lets them be much cheaper than those of S. Only
// sums of nonuniform FFTs qualify, since they alone are built in the time of a few dozen products.
std::optional<double> cheaperProductError(const Gram &gram, const Attempt &attempt);

// K^H W K with that error, or with that of S. Collective.
Gram gramWithError(const SetupContext &context, std::optional<double> error, const Attempt &attempt);

// Reports how S is being learnt, for a way that builds no H-matrix.
void announce(const SetupContext &context, std::string method, double heldBytes);

} // namespace fioinv
