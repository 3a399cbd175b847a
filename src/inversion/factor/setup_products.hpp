// Which products with K^H W K each step of a factorization takes. Those of S itself can be too inexact for a step, or
// more exact and so dearer than it needs. The step then has K rebuilt to another tolerance, and drops the copy
// afterwards. The check of G and the KSP always multiply by S itself.
#pragma once

#include "inversion/factor/accuracy.hpp"

namespace fioinv {

// A wish for K at another tolerance.
struct Rebuild {
  double tolerance = 0;
  const char *purpose = nullptr; // for the monitor; null to say nothing
};

// Each gives nothing where the products of S serve, or where K cannot be rebuilt.
std::optional<Rebuild> rebuildForSurvey(const Gram &gram);
std::optional<Rebuild> rebuildForPeeling(const Gram &gram, const Attempt &attempt);
// For reading Toeplitz entries. The mean eigenvalue is that of K^H W K over its norm.
std::optional<Rebuild> rebuildForEntries(const Gram &gram, const Attempt &attempt, double meanEigenvalue);
// For dense Cholesky and for probing, which spend most of their time on products.
std::optional<Rebuild> rebuildForSpeed(const Gram &gram, const Attempt &attempt);

// Collective.
Gram rebuiltGram(const SetupContext &context, const Rebuild &rebuild, const MemoryBudget &budget);

// The rebuilt K^H W K, or without a rebuild that of S, as convolutions where those are quicker and exact enough. They
// take a while to prepare, so call it only before many products. Collective.
Gram gramForAttempt(const SetupContext &context, const Attempt &attempt, const std::optional<Rebuild> &rebuild);

} // namespace fioinv
