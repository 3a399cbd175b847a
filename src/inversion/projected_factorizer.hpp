// Projection (hif/projection/projection.hpp) from the entries of S, where it is Toeplitz.
#pragma once

#include "inversion/factorizers.hpp"

namespace fioinv {

// For an S that is Toeplitz once phases are taken from its columns. It keeps the tables of the entries.
FactorizerProposer proposeToeplitz;

} // namespace fioinv
