// Projection (hif/projection/projection.hpp) from the entries of S, where it is Toeplitz.
#pragma once

#include "inversion/factor/factorizer_choice.hpp"

namespace fioinv {

// For a K^H W K that is Toeplitz once known factors are taken from its columns, with any penalty. It keeps the tables
// of the entries.
FactorizerProposer proposeToeplitz;

} // namespace fioinv
