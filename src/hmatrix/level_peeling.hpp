#pragma once

#include "hmatrix/peeling.hpp"
#include "hmatrix/remainder.hpp"

namespace fioinv {

// Adds the low-rank blocks of one level to the matrix, which must already hold those of the coarser levels. Collective.
void peelLevel(const Remainder &remainder, const CompressionTarget &target, int level, HMatrix &matrix);

} // namespace fioinv
