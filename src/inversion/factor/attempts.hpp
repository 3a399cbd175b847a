// The loop that all factorizers share: factor, check G against S, find the cause of a miss, and tighten that step
// (accuracy.hpp). The paper has no check and no retries.
//
// A miss may be the fault of the attempt rather than of S. So the best G so far is kept, and S is called singular or
// indefinite only when a vector shows that it is. If the best G is still far off, dense Cholesky is tried where it is
// affordable, and last the factors of a slightly shifted S.
#pragma once

#include "inversion/factor/factorizer.hpp"

namespace fioinv {

// The result may have missed its tolerances, which the report then shows. Collective.
std::unique_ptr<Inverse> factorAndCheck(const SetupContext &context, Factorizer &factorizer);

} // namespace fioinv
