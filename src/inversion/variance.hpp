// The diagonal of A G A^H, where G = B B^H. For A = I it holds the variances of the Gaussian with precision S.
#pragma once

#include "core/layout.hpp"
#include "inversion/inverse.hpp"

#include <cstdint>
#include <functional>

namespace fioinv {

using BlockMap = std::function<Matrix(const ConstMatrixRef &)>; // collective
using BlockUpdate = std::function<void(MatrixRef)>;             // likewise

// The A whose rows are the quantities of interest. Its columns are split by Layout::even().
struct Observation {
  Layout rows;
  BlockMap apply;
  BlockMap applyAdjoint = {}; // may be empty

  static Observation ofUnknowns(const Communicator &comm, Index size); // A = I
  // Whether the exact diagonal is cheaper row by row than as a sum over the unknowns.
  bool hasFewerRowsThan(Index unknowns) const { return applyAdjoint && rows.size() < unknowns; }
};

// B and B^H, which take blocks of this width.
struct Halves {
  Index size;
  Index width;
  BlockUpdate apply, applyAdjoint;

  static Halves of(const Inverse &inverse); // which must outlive them
};

// The mean of |A B z|^2 over so many random z, with a relative error of at most about 1 / sqrt(samples) in each entry.
// Without a number it is exact, and applies a half once for each row or each column of A. The result is this rank's
// rows. Collective.
RealVector diagonalOfCovariance(const Communicator &comm, const Halves &halves, const Observation &observation,
                                std::optional<Index> samples, std::uint64_t seed = 0);

} // namespace fioinv
