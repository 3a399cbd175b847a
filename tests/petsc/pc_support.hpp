// What the tests of the preconditioner share: a solver, other people's Mats, and dense truth.
#pragma once

#include "petsc/support.hpp"

namespace fioinv::testing {

// For a solver that is used again after an error in its setup, where gmres would leak its work space.
inline const std::string retriable = "-ksp_type bcgs ";

// A KSP with -pc_type fioinv, a relative tolerance of 1e-10 and then the given options.
class Solver {
public:
  Solver(Mat amat, Mat pmat, const std::string &options = "");

  KSP ksp() const { return ksp_; }
  PC pc() const;

  Owned<Vec> solve(Vec b) const;
  PetscErrorCode trySolve() const; // with a random right-hand side
  PetscInt iterations() const;
  KSPConvergedReason reason() const;

  Owned<Vec> apply(Vec x, PetscErrorCode (*application)(PC, Vec, Vec) = PCApply) const; // gives a vector of unknowns
  PCFIOInvStatistics statistics() const;
  std::string view() const;

private:
  Owned<Vec> unknowns() const;

  Owned<KSP> ksp_;
};

// Solves truth x = b for a known x, in at most this many iterations.
::testing::AssertionResult solves(const Solver &solver, Mat truth, PetscInt iterations, double tolerance = 1e-7);

using EntryFormula = std::function<PetscScalar(PetscInt row, PetscInt column)>;

// Local sizes are PETSC_DECIDE unless a number of local columns is given, which makes the Mat square.
Owned<Mat> matOfEntries(MatType type, PetscInt rows, PetscInt cols, const EntryFormula &entry,
                        PetscInt localCols = PETSC_DECIDE, MPI_Comm comm = PETSC_COMM_WORLD);
// Square, and laid out as the Mat's columns are.
Owned<Mat> sparseLike(Mat mat, const EntryFormula &entry);
// An unsymmetric, well-conditioned blur of n points, sampled at the given number of rows.
EntryFormula blur(PetscInt rows, PetscInt n);
// Positive definite, with neighbours on an n1 by n2 grid that has the given unknowns at each point.
EntryFormula smoother(PetscInt n1, PetscInt n2, PetscInt components = 1);

// A shell with these products of the Mat, which must outlive it.
Owned<Mat> shellAround(Mat mat, std::initializer_list<MatOperation> operations = {MATOP_MULT, MATOP_MULT_TRANSPOSE});
Mat matBehind(Mat shell);
Owned<Mat> normalMat(Mat K, Vec w = nullptr, double lambda = 0);
Owned<Mat> petscNormalMat(Mat K);

// From a Cholesky factorization of K^H diag(w) K + lambda I, for a dense K. w may be null.
Owned<Vec> denseLeastSquares(Mat K, Vec b, Vec w = nullptr, double lambda = 0);
double denseLogDeterminant(Mat K, double lambda);

// The same name on every rank. The file goes with it.
class ScratchFile {
public:
  ScratchFile();
  ScratchFile(const ScratchFile &) = delete;
  ScratchFile &operator=(const ScratchFile &) = delete;
  ~ScratchFile();

  const std::string &path() const { return path_; }

private:
  std::string path_;
};

} // namespace fioinv::testing
