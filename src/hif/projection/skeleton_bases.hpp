// The skeleton bases on all the levels that projection has passed. The block between two cells needs those of the
// cells' whole subtrees, so each subtree lies on one rank, which lends temporary copies to the others.
#pragma once

#include "core/box_tree.hpp"
#include "core/stored_matrix.hpp"

#include <functional>

namespace fioinv {

class SkeletonBases {
public:
  struct Loan {
    int level;
    Index box;
    int borrower;
  };

  SkeletonBases(const BoxTree &tree, bool real);

  // From the owner of the box, on any thread. A basis is held as its adjoint.
  void keep(int level, Index box, const ConstMatrixRef &adjoint);
  ConstMatrixView of(int level, Index box) const { return bases_[level][box].view(); } // if this rank holds it
  Index rank(int level, Index box) const { return ranks_[level][box]; }                // of any box of a finished level

  // The rest is collective.
  void finishLevel(int level);
  // Moves the bases under each box of the next level to the owner of that box.
  void gatherUnder(int level);
  // Every rank holds the subtree of this box of the last finished level, while the work runs.
  void lend(int level, Index box, const std::function<void()> &work);
  // The borrowers hold copies of these bases of this rank, while the work runs.
  void lend(const std::vector<Loan> &loans, const std::function<void()> &work);

private:
  void forSubtree(int level, Index box, const std::function<void(int level, Index box)> &visit) const;
  Index cellSize(int level, Index box) const;

  const BoxTree &tree_;
  bool isReal_;
  std::vector<std::vector<StoredMatrix>> bases_; // by level and box
  std::vector<IndexList> ranks_;
};

} // namespace fioinv
