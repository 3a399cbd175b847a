// The methods that never compress S itself: projection (hif/projection/projection.hpp) and its limit, dense Cholesky.
#pragma once

#include "inversion/factorizers.hpp"

namespace fioinv {

// For an S that is Toeplitz once phases are taken from its columns. It keeps the tables of the entries.
FactorizerProposer proposeToeplitz;

// From products alone. It keeps nothing, since its bases depend on the penalty.
FactorizerProposer proposeProbing;

// From one product a column. It keeps S when that is small.
FactorizerProposer proposeDense;

} // namespace fioinv
