// What Pmat says about S.
#pragma once

#include "petsc/any_mat.hpp"

#include <fioinv.h>

namespace fioinv {

// S = factor K^H diag(weights) K + shift I when the Mat is K, and otherwise the Mat itself.
struct NormalForm {
  AnyMat source;
  bool sourceIsForward = false;
  std::string reading; // how Pmat was understood, in words
  double factor = 1;
  double shift = 0;
  std::optional<RealVector> weights = std::nullopt; // of this rank's rows of K
  bool pairedWeights = true;

  // These are collective, work in the layouts of the Mat, and leave out the shift.
  Scalars times(const ConstScalarsRef &x) const;
  Scalars weigh(Scalars rowsOfK) const; // by factor diag(weights)
};

// The K inside a normal matrix of PETSc's or ours; null for any other Mat.
Mat forwardMatInside(Mat mat);

// Collective.
NormalForm findNormalForm(const PetscTeam &team, Mat amat, Mat pmat, PCFIOInvPmatType declared);

} // namespace fioinv
