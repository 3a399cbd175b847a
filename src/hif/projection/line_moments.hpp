// On a line, the block of a Toeplitz matrix between two distant cells, without its entries. The Cauchy kernel is smooth
// there, so as in a fast multipole method it is interpolated at Chebyshev points, and each cell needs only the moments
// of its skeleton basis, plain and weighted by F. All the blocks of a level then cost O(N), not O(N^2).
#pragma once

#include "hif/projection/projected_operator.hpp"
#include "hif/projection/skeleton_bases.hpp"
#include "hif/projection/toeplitz.hpp"
#include "hif/tuning.hpp"

namespace fioinv {

class LineMoments {
public:
  static constexpr Index count = 2 * tuning::chebyshevCount; // a plain and a weighted one for each point

  LineMoments(const BoxTree &tree, const ToeplitzEntries &entries);

  // From the leaves up, once the level is finished. Every rank gets the moments of every box. Collective.
  void addLevel(int level, const SkeletonBases &bases);

  const Run &span(int level, Index box) const { return spans_[level][box]; }
  RealMatrix ofLeaf(Index leaf) const; // a row for each of its unknowns
  const RealMatrix &ofSkeleton(int level, Index box) const { return moments_[level][box]; }
  RealMatrix transfer(int level, Index box) const; // its parent's Lagrange polynomials, at its points

  bool areDistant(int level, Index a, Index b) const;
  RealMatrix kernel(int level, Index a, Index b) const; // between the points of distant boxes
  RealMatrix block(int level, Index a, Index b) const;  // between their skeletons

private:
  const BoxTree &tree_;
  const ToeplitzEntries &entries_;
  std::vector<std::vector<Run>> spans_;          // by level and box
  std::vector<std::vector<RealMatrix>> moments_; // skeleton by points, plain beside weighted
};

} // namespace fioinv
