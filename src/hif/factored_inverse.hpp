// The result of HIF: an inverse G = W W^H, where W = W_1 W_2 ... has one factor a stage. It is positive definite by
// its form. Each W_k is the identity but for square blocks on disjoint sets of unknowns.
#pragma once

#include "core/stored_matrix.hpp"

namespace fioinv {

struct BlockTransform {
  IndexList unknowns; // global, in natural order
  StoredMatrix matrix;
};

enum class StageKind { cells, faces, root };

const char *nameOfStage(StageKind kind, int dim); // in 2D the faces are the paper's edges

struct Stage {
  StageKind kind = StageKind::cells;
  int level = 0;
  Index activeAfter = 0;              // unknowns left to later stages
  std::vector<BlockTransform> blocks; // those of this rank

  double bytes() const; // on this rank
};

struct FactoredInverse {
  std::vector<Stage> stages; // leaves first
  double logDeterminant = 0; // of the matrix that was inverted

  double bytes() const; // on this rank
};

} // namespace fioinv
