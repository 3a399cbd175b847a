// The interface of a factorizer, which is one way to read S and factor it: by an H-matrix, by projection from Toeplitz
// entries or from products, or densely. factor_method.cpp takes one from factorizer_choice.hpp, and attempts.hpp runs
// it until G passes its check.
#pragma once

#include "inversion/factor/accuracy.hpp"
#include "inversion/forecast.hpp"
#include "inversion/inverse_from_factors.hpp"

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
  // That compressed K^H W K, or null. It is valid until the next call of factor().
  virtual Term heldGram(const SetupContext & /*context*/) const { return nullptr; }
  // The factors for S / norm + margin I in its basis; nothing if that is not positive definite. Collective.
  virtual std::optional<FactoredInverse> factor(const SetupContext &context, const Attempt &attempt) = 0;
};

// Reports how S is being read, for a factorizer that builds no H-matrix.
inline void reportRoute(const SetupContext &context, std::string description, double heldBytes) {
  context.report.method = std::move(description);
  context.report.levels.clear();
  context.report.hmatrixBytes = heldBytes;
  ++context.report.peelings;
  context.tell(context.report.method);
}

} // namespace fioinv
