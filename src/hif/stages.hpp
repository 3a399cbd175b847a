// The two kinds of stage. Each is collective, shrinks the active matrix, and leaves its diagonal blocks the identity.
#pragma once

#include "hif/factored_inverse.hpp"
#include "hif/skeleton.hpp"

namespace fioinv {

struct StageResult {
  std::vector<BlockTransform> blocks;
  double logDeterminant = 0; // this rank's share; NaN when a block was not positive definite
};

// Scales every cell by its Cholesky factor, and eliminates what is coupled to no other cell. The scaling makes the
// threshold relative to the local size of S.
StageResult skeletonizeCells(ActiveMatrix &active, const StageSettings &settings);

// Pairs of cells that share a face, such that no cell is in two.
struct Matching {
  int axis = 0;
  Index firstStep = 0; // the pairs start at firstStep, firstStep + 2, ... along the axis
  Index endStep = 0;
};

// The matchings that together cover every face of the level's boxes, wrapping around.
std::vector<Matching> faceMatchings(const Grid &boxes);

// Eliminates from each pair the unknowns that are coupled only within it. The paper finds them by their distance to the
// edge, but scaled unknowns have no positions. The couplings tell them in any dimension. There is no stage for the
// edges of 3D cells.
StageResult skeletonizeFaces(ActiveMatrix &active, const Matching &matching, const StageSettings &settings);

// The root from the cells of any level, in panels that are spread over the ranks. False if it is not positive definite.
// With many cells, their blocks in the Cholesky factor are compressed to the threshold for its updates.
bool factorWideRoot(ActiveMatrix active, Precision precision, double threshold, FactoredInverse &inverse);

} // namespace fioinv
