// The factored inverse of a positive definite matrix that is never compressed itself: recursive skeletonization with
// scaled cells (the cell stage of section 4 of the paper), from the leaves up.
//
// On each level, every cell is scaled by the Cholesky factor of its diagonal block. Random products find the directions
// in which it is coupled to the other cells above a threshold, and the matrix is projected onto them. The threshold is
// relative to the scaled blocks, so it suits a matrix whose size varies by orders of magnitude from place to place, and
// a projection cannot turn indefinite however loose it is. The root is a dense Cholesky factor, and comes early when
// the matrix does not compress.
//
// Skeletons grow like the surface of a cell, so on an n x n grid the root has O(n) unknowns and the factors
// O(n^2 log n) entries.
#pragma once

#include "hif/projection/block_source.hpp"
#include "hmatrix/batches.hpp"

namespace fioinv {

struct ProjectionSettings {
  double tolerance = 1e-3;
  bool mayUseSingle = true; // where the tolerance and the conditioning of the leaves allow
  MemoryBudget budget;
};

// Nothing, on all ranks, if the matrix is not positive definite. Throws, after the first level that shows it, when the
// root would be too large. Collective.
std::optional<FactoredInverse> factorizeByProjection(const BoxTree &tree, const HermitianOperator &matrix,
                                                     BlockSource &source, const ProjectionSettings &settings,
                                                     const std::function<void(const Stage &)> &stageDone);

// Whether a dense factorization of this order fits in the budget beside so many bytes, and takes a bearable time.
bool isAffordableRoot(const Communicator &comm, Index order, const MemoryBudget &budget, double heldBytes = 0,
                      Precision precision = Precision::float64, bool real = false);
// Throws the error for a root that is not affordable.
[[noreturn]] void failAsIncompressible(Index order, Index unknowns, const MemoryBudget &budget, double heldBytes = 0,
                                       Precision precision = Precision::float64, bool real = false);

} // namespace fioinv
