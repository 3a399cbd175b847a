// What all rows solve, and the one residual by which all are judged.
#pragma once

#include "core/types.hpp"
#include "petsc/boundary.hpp"

#include <vector>

namespace fioinv::compare {

using Columns = std::vector<Owned<Vec>>;

// All is collective.
struct System {
  explicit System(KSP ksp);      // of the running KSPSolve()
  System(KSP ksp, Mat B, Mat X); // of KSPMatSolve()

  Mat amat = nullptr, pmat = nullptr;
  bool isBlock = false, isTransposed = false, hasGuess = false;
  Index equations = 0, unknowns = 0;
  Columns rhs, guesses; // of KSPSolve(), the host's own vectors

  // With more equations than unknowns no x need make b - A x small, so the residual is that of the normal equations.
  bool isLeastSquares() const { return equations > unknowns; }
  double residualNorm(Vec b, Vec x) const; // x is null for zero
  double worstRelativeResidual(const Columns &x) const;

  bool isHermitian() const;   // from its flags, or else from two products
  void buildProducts() const; // else the first row would pay for building fioinv's Mats

private:
  void readOperators(KSP ksp);
};

Columns copyOf(const Columns &columns); // with all that is attached to them, such as a DM
Owned<Mat> blockOf(const Columns &columns);
void copyToBlock(const Columns &columns, Mat block);

} // namespace fioinv::compare
