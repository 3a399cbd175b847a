// The hierarchical interpolative factorization (section 4 of the paper) of a positive definite H-matrix.
//
// From the leaves up: scale and skeletonize the cells, then the faces between them unless the cells lie in a line,
// then merge siblings. The root is one small Cholesky factor. With bounded ranks it costs O(N log N).
//
// A rank owns the cells whose first leaf it owns, so ranks idle on the top levels. What moves is small Gram matrices,
// the cells of a pair across a border, and siblings at a merge. In 3D a tight tolerance leaves a root of O(n^2)
// unknowns on an n^3 grid, since the edges of the cells have no stage.
#pragma once

#include "hif/factored_inverse.hpp"
#include "hmatrix/batches.hpp"
#include "hmatrix/hmatrix.hpp"

#include <optional>

namespace fioinv {

struct HifSettings {
  double tolerance = 1e-3;
  Precision precision = Precision::float64; // of the factors, and of most of the arithmetic
  MemoryBudget budget;
  double matrixError = 0; // the H-matrix's threshold: a truncation that stays below it is as safe as that one
};

// The inverse of the matrix; nothing, on all ranks, if that turns out not to be positive definite. Collective.
std::optional<FactoredInverse> factorize(const HMatrixSum &matrix, const HifSettings &settings,
                                         const std::function<void(const Stage &)> &stageDone);

} // namespace fioinv
