// The diagonal of G = B B^H, which is the pointwise variance of the Gaussian posterior whose precision is S.
#pragma once

#include "inversion/inverse.hpp"

namespace fioinv {

// The mean of |B z|^2 over so many random z, with a relative error of at most about 1 / sqrt(samples) in each entry.
// Without a number it is the sum over all unit vectors z, which is exact and costs N applications of B, in blocks.
// The result is this rank's rows of Layout::even(). Collective.
RealVector diagonalOfInverse(const Communicator &comm, const Inverse &inverse, std::optional<Index> samples);

} // namespace fioinv
