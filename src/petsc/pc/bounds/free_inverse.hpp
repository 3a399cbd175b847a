// An inverse of H[F, F] from G, the inverse of H on another set F0, so that a change of the active set needs no setup.
//
// The unknowns R = F0 \ F are taken out by a Schur complement, and the unknowns D = F \ F0 are put in by bordering:
//
//   M0 = G - G[:, R] G[R, R]^-1 G[R, :],
//   M  = M0 + Z (Z^H H Z)^-1 Z^H,    Z = (I - M0 H) I[:, D].
//
// M is exact if G is, and positive definite however inexact G is. It costs one application of G for each unknown that
// has newly joined R, and two of G and of H for each in D, all in blocks. Applying it costs two applications of G.
// A rough inverse is not worth correcting, so there M = G[F, F].
#pragma once

#include "petsc/pc/bounds/free_set.hpp"
#include "petsc/pc/inverse_cache.hpp"

namespace fioinv {

// Everything but the accessors is collective.
class FreeInverse {
public:
  // The cache must outlive it unchanged. The factored set is F0, on this rank's rows of H.
  FreeInverse(const InverseCache &cache, std::vector<bool> factoredSet);

  // Makes this the inverse on the given free set. Gives false if that would cost more than a setup, or if the
  // correction is not positive definite. The object is then of no further use.
  bool moveTo(Mat submatrix, const FreeSet &freeSet);
  bool isOutdated(Mat submatrix) const; // after a change of the data behind it

  Scalars apply(const ConstScalarsRef &x) const;
  Index removedCount() const { return sizeOf(removed_); }
  Index addedCount() const { return border_.cols(); }

  static Index mostRemoved(Index unknowns);

private:
  Matrix rowsOnAllRanks(const IndexList &rows, const ConstScalarsRef &x) const;
  Scalars placeRows(const IndexList &rows, const ConstMatrixRef &values) const;
  Scalars timesHessian(Mat submatrix, const ConstScalarsRef &x) const;
  Scalars applyWithoutBorder(const ConstScalarsRef &x) const;
  bool remove(const IndexList &rows);
  bool add(Mat submatrix, const IndexList &rows);

  const InverseCache *cache_;
  std::vector<bool> factoredSet_;
  Layout layout_; // of H
  FreeSet freeSet_;
  IndexList removed_;    // R, by global number, on all ranks
  Matrix removedBlock_;  // G[R, R]
  Matrix removedFactor_; // the inverse of its Cholesky factor
  Matrix border_;        // this rank's rows of Z (Z^H H Z)^-1/2
};

} // namespace fioinv
