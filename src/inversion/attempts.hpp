// The loop that all ways to factor S share: factor, check G against S, find what a miss is due to, and tighten that
// (accuracy.hpp). The paper has no check and no retries.
//
// A miss says something of the attempt and nothing of S. So the best G so far is kept, and S is called singular or
// indefinite only when a vector shows that it is.
#pragma once

#include "inversion/factorizer.hpp"

namespace fioinv {

// The result may have missed its tolerances, which the report then shows. Collective.
std::unique_ptr<Inverse> factorAndCheck(const SetupContext &context, Factorizer &factorizer);

} // namespace fioinv
