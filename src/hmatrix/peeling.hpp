// Peeling: an H-matrix of S from products with S alone. It follows section 3 of the paper, which takes the algorithm
// from Lin, Lu and Ying.
//
// From the root down, random probes on sets of boxes of one colour sketch all the blocks of a level at once, after the
// coarser levels have been subtracted. Probes are added until every block has converged, so ranks adapt, and an empty
// level costs two probes a colour. Last, identity probes read the diagonal blocks. With bounded ranks that is
// O(log N) products and O(N log^2 N) other operations.
//
// A rank owns a run of leaves in tree order. Probes and the small cores of the sketches move between ranks, and every
// rank holds the lists of boxes and pairs.
#pragma once

#include "core/operator.hpp"
#include "hmatrix/batches.hpp"
#include "hmatrix/hmatrix.hpp"

namespace fioinv {

// For an operator of norm 1. Thresholds are absolute, since most far blocks are numerically zero, and a relative one
// would compress the error of the products.
struct CompressionTarget {
  double threshold = 0;    // on the error in the 2-norm
  double productError = 0; // the error of the products themselves, where known
  MemoryBudget budget;

  // Single precision if its rounding, added up over this many rows, stays below the other errors.
  Precision precisionOfProducts(double rowsAddingUp) const;
};

Index longAxesOf(const Grid &grid);
Index leafWidthFor(const Grid &grid);

// Adds to matrix what it lacks of the operator, and reports each level as it ends.
void peel(const HermitianOperator &normal, const CompressionTarget &target, HMatrix &matrix,
          const std::function<void(int level)> &levelDone);

} // namespace fioinv
