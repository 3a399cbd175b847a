// The methods that never compress S itself: projection (hif/projection/projection.hpp) and its limit, dense Cholesky.
#pragma once

#include "inversion/methods.hpp"

namespace fioinv {

// For an S that is Toeplitz once phases are taken from its columns. It keeps the tables of the entries.
MethodProposer proposeToeplitz;

// From products alone. It keeps nothing, since its bases depend on the penalty.
MethodProposer proposeProbing;

// From one product a column. It keeps S when that is small.
MethodProposer proposeDense;

} // namespace fioinv
