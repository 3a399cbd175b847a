// The result of HIF: an inverse G = W W^H, where W = W_1 W_2 ... has one factor a stage. It is positive definite by
// its form. Each W_k is the identity but for blocks on disjoint sets of unknowns.
#pragma once

#include "core/stored_matrix.hpp"

#include <optional>

namespace fioinv {

struct BlockTransform {
  IndexList unknowns;  // global, in natural order
  StoredMatrix matrix; // a column for each; if it has fewer rows, the rest are those of the identity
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

// Diagonal unitary factors on either side of the Fourier transform, for factors in that basis.
struct FourierPhases {
  std::optional<Eigen::VectorXcd> columns = std::nullopt; // before it, on this rank's rows of Layout::even()
  bool centred = false;       // after it, exp(-pi i k / n) on each axis, which makes a Toeplitz matrix real
  bool scalesColumns = false; // the factors before it have any modulus, and are not unitary
};

struct FactoredInverse {
  std::vector<Stage> stages; // leaves first
  double logDeterminant = 0; // of the matrix that was inverted
  FourierPhases phases = {};

  double bytes() const; // on this rank
};

} // namespace fioinv
