// Projection (hif/projection/projection.hpp) from products alone. It keeps nothing, since its bases depend on the
// penalty.
#pragma once

#include "hif/projection/block_source.hpp"
#include "inversion/factor/factorizer_choice.hpp"

namespace fioinv {

FactorizerProposer proposeProbing;

// These are collective, and return what Factorizer::factor() does.
std::optional<FactoredInverse> factorByProbing(const SetupContext &context, const PhasedBasis &basis,
                                               const Attempt &attempt);
// With blocks from any source. The Gram matrix is that of S, or a copy of it with another product error.
std::optional<FactoredInverse> projectInBasis(const SetupContext &context, const Gram &gram, const PhasedBasis &basis,
                                              const BoxTree &tree, BlockSource &source, const Attempt &attempt);

} // namespace fioinv
