// The split of a scaled cell into a skeleton, which is coupled to other cells, and a redundant part, which is not.
#pragma once

#include "core/interpolative.hpp"
#include "hif/active_matrix.hpp"

namespace fioinv {

struct StageSettings {
  double threshold = 0;                     // on what is dropped, between cells scaled to the identity
  Precision precision = Precision::float64; // of the stored factors, and of the products that square nothing
  Precision squaring = Precision::float64;  // of Cholesky factors, and of the products that lead to them
};

// For the block U V^H of each side, a square matrix R with R R^H = V^H V. Then U R has the singular values of the
// block, so an ID of the low-rank factors measures the true error. Collective.
KeyedBlocks partnerWeights(const ActiveMatrix &active);

// The ID of a cell's couplings, held as the unitary change of basis that it defines. The paper's zeroing matrix and
// elimination come to the same when the diagonal block is the identity, but for terms of the size of the threshold;
// keeping those makes the new matrix a projection of the old one, and so positive definite.
class SkeletonSplit {
public:
  // The coupling through the ignored link may stay in the redundant part.
  SkeletonSplit(const Cell &cell, const KeyedBlocks &weights, const StageSettings &settings,
                const Link *ignored = nullptr);
  SkeletonSplit(Interpolative id, Precision arithmetic, Precision squaring = Precision::float64);

  Index rank() const { return id_.rank(); }
  Matrix skeletonRows(const ConstMatrixRef &rows) const;
  Matrix rotate(Matrix rows) const; // the skeleton rows above the redundant ones
  Matrix rotation() const;          // of the identity

private:
  Precision arithmetic_;
  Precision squaring_;
  Interpolative id_;
  Matrix skeletonScaling_;
};

// L^-1 for a diagonal block L L^H, with the log of the block's determinant added to logDeterminant.
// A block that is not positive definite makes logDeterminant NaN and gives the identity, so that all ranks finish the
// stage and then stop together.
Matrix inverseFactor(Matrix block, double &logDeterminant, Precision arithmetic = Precision::float64);

} // namespace fioinv
