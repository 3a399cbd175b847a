// What the tests of the PETSc layer share. They run on complex and real scalars and on any number of ranks, so use
// EXPECT and not ASSERT: a rank that leaves a test early would leave the others waiting.
#pragma once

#include "petsc/boundary.hpp" // check() and Owned

#include <complex>
#include <fioinv.h>
#include <functional>
#include <gtest/gtest.h>
#include <string>
#include <vector>

namespace fioinv::testing {

constexpr PetscInt scalarsPerValue = realScalars ? 2 : 1;

int worldRank();
int worldSize();
// Where a test lets a user's shell fail: on the last rank alone, unless PETSc communicates after each product.
inline bool shellFailsHere() { return PetscDefined(USE_DEBUG) || worldRank() == worldSize() - 1; }

// An operator given by formulas of one pair of points. It must outlive its Mats.
struct Formulas {
  std::vector<PetscInt> nx, nxi;
  std::function<double(const double *x, const double *xi)> phase;
  std::function<std::complex<double>(const double *x, const double *xi)> amplitude; // empty for 1
  std::vector<double> points;                                                       // all scattered rows, if any

  PetscInt dim() const { return static_cast<PetscInt>(nxi.size()); }
};

// The phase x . xi + speed(x) |xi|. The speed of a wave is smooth and periodic, and varies by swing; that of a bump has
// a kink where x wraps around.
Formulas wave(std::vector<PetscInt> nx, std::vector<PetscInt> nxi, double swing = 0.05);
Formulas bump(std::vector<PetscInt> nx, std::vector<PetscInt> nxi);
// A Fourier series at warped points: singular unless there are over 1.31 times as many rows.
Formulas warp(PetscInt rows, PetscInt n);
// Adds a smooth, periodic, complex amplitude, whose modulus varies by the factor contrast.
Formulas withAmplitude(Formulas formulas, double contrast = 3);
// Moves the rows to random points.
Formulas scattered(Formulas formulas, PetscInt count, unsigned seed = 1);

// The FIO Mat, after MatSetFromOptions(). Scattered points are dealt out unevenly: of several ranks, the first has
// none.
Owned<Mat> fioMat(const Formulas &formulas, MPI_Comm comm = PETSC_COMM_WORLD);
// The same matrix as MATDENSE with the same layout, entry by entry from the formulas; in the space domain, K F.
Owned<Mat> denseMat(const Formulas &formulas, MPI_Comm comm = PETSC_COMM_WORLD,
                    MatFIODomain domain = MAT_FIO_FREQUENCY);
// K times each of the maps, stacked.
Owned<Mat> channelMat(Mat K, const std::vector<Vec> &maps);

// The scalar re + i im, or just re.
PetscScalar scalar(double re, double im);

// Vectors that mat multiplies, and vectors like its results. Their entries do not depend on the number of ranks.
Owned<Vec> randomInput(Mat mat, unsigned seed = 1);
Owned<Vec> randomOutput(Mat mat, unsigned seed = 1);
// In [1/2, 2), like mat's results, and equal within each block of its rows unless told otherwise.
Owned<Vec> randomWeights(Mat mat, unsigned seed = 1, bool equalInBlocks = true);
// A dense Mat whose columns are random vectors with the layout of like.
Owned<Mat> randomBlock(Vec like, PetscInt columns, unsigned seed = 1);

Owned<Vec> times(Mat mat, Vec x);
Owned<Vec> adjointTimes(Mat mat, Vec y);
// K^H diag(w) K x + lambda x, step by step. w may be null.
Owned<Vec> normalTimes(Mat K, Vec w, double lambda, Vec x);

// ||value - truth|| / ||truth||, in the 2-norm or Frobenius norm.
double relativeError(Vec value, Vec truth);
double relativeError(Mat value, Mat truth);
// The larger relative error of a product and an adjoint product with random vectors.
double productError(Mat mat, Mat truth);

// Sets options, given as on a command line, for a scope.
class ScopedOptions {
public:
  explicit ScopedOptions(const std::string &options);
  ScopedOptions(const ScopedOptions &) = delete;
  ScopedOptions &operator=(const ScopedOptions &) = delete;
  ~ScopedOptions();

private:
  std::vector<std::string> names_;
};

struct Outcome {
  PetscErrorCode code = PETSC_SUCCESS;
  std::string message;
};

// Runs a call that should fail, without PETSc's traceback.
Outcome outcomeOf(const std::function<PetscErrorCode()> &call);
// EXPECT_TRUE(failsWith("dim is 4", [&] { return MatCreateFIO(...); }));
::testing::AssertionResult failsWith(const std::string &text, const std::function<PetscErrorCode()> &call);
::testing::AssertionResult contains(const std::string &text, const std::string &part);

// What the action writes to an ASCII viewer on PETSC_COMM_WORLD, on every rank.
std::string printedBy(const std::function<PetscErrorCode(PetscViewer)> &action);
std::string printedView(Mat mat);
// What the action prints to PETSc's standard output or error, on every rank.
std::string outputOf(FILE *&stream, const std::function<void()> &action);

} // namespace fioinv::testing
