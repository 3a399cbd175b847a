#include "petsc/pc_support.hpp"

#include "core/product.hpp"
#include "core/triangular.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/vectors.hpp"

#include <cstdio>
#include <unistd.h>

namespace fioinv::testing {
namespace {

template <class Object>
Matrix gatherRows(Object object, PetscInt first, PetscInt rows) {
  const Matrix local = readRows(object, Packing::single);
  Matrix whole = Matrix::Zero(rows, local.cols());
  whole.middleRows(first, local.rows()) = local;
  MpiCommunicator(commOf(object)).sumMatrix(whole);
  return whole;
}

// diag(w)^1/2 times the rows of K or of b.
template <class Object>
Matrix weightedRows(Mat K, Object object, Vec w) {
  PetscInt first = 0;
  PetscInt rows = 0;
  check(MatGetOwnershipRange(K, &first, nullptr));
  check(MatGetSize(K, &rows, nullptr));
  Matrix whole = gatherRows(object, first, rows);
  if (w != nullptr) whole.array().colwise() *= gatherRows(w, first, rows).col(0).array().sqrt();
  return whole;
}

Matrix inverseCholeskyOfNormal(const Matrix &K, double lambda) {
  Matrix normal = fioinv::adjointTimes(K, K);
  normal.diagonal().array() += lambda;
  return inverseCholesky(normal).value();
}

template <PetscErrorCode (*product)(Mat, Vec, Vec)>
PetscErrorCode passProductOn(Mat shell, Vec x, Vec y) {
  return product(matBehind(shell), x, y);
}

} // namespace

Solver::Solver(Mat amat, Mat pmat, const std::string &options) {
  check(FIOInvInitializePackage());
  const ScopedOptions scoped("-pc_type fioinv -ksp_rtol 1e-10 -ksp_atol 0 -ksp_max_it 50 " + options);
  check(KSPCreate(commOf(amat), ksp_.out()));
  check(KSPSetOperators(ksp_, amat, pmat));
  check(KSPSetFromOptions(ksp_));
}

PC Solver::pc() const {
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return pc;
}

Owned<Vec> Solver::unknowns() const {
  Mat amat = nullptr;
  check(KSPGetOperators(ksp_, &amat, nullptr));
  return randomInput(amat, 99);
}

Owned<Vec> Solver::solve(Vec b) const {
  Owned<Vec> x = unknowns();
  check(KSPSolve(ksp_, b, x));
  return x;
}

PetscErrorCode Solver::trySolve() const {
  Mat amat = nullptr;
  check(KSPGetOperators(ksp_, &amat, nullptr));
  return KSPSolve(ksp_, randomOutput(amat), unknowns());
}

PetscInt Solver::iterations() const {
  PetscInt count = 0;
  check(KSPGetIterationNumber(ksp_, &count));
  return count;
}

KSPConvergedReason Solver::reason() const {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp_, &reason));
  return reason;
}

Owned<Vec> Solver::apply(Vec x, PetscErrorCode (*application)(PC, Vec, Vec)) const {
  Owned<Vec> y = unknowns();
  check(application(pc(), x, y));
  return y;
}

PCFIOInvStatistics Solver::statistics() const {
  PCFIOInvStatistics statistics{};
  check(PCFIOInvGetStatistics(pc(), &statistics));
  return statistics;
}

std::string Solver::view() const {
  return printedBy([&](PetscViewer viewer) { return KSPView(ksp_, viewer); });
}

::testing::AssertionResult solves(const Solver &solver, Mat truth, PetscInt iterations, double tolerance) {
  const Owned<Vec> x = randomInput(truth);
  const double error = relativeError(solver.solve(times(truth, x)), x);
  if (solver.reason() > 0 && solver.iterations() <= iterations && error <= tolerance)
    return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << KSPConvergedReasons[solver.reason()] << " after " << solver.iterations()
                                       << " iterations, with an error of " << error;
}

Owned<Mat> matOfEntries(MatType type, PetscInt rows, PetscInt cols, const EntryFormula &entry, PetscInt localCols,
                        MPI_Comm mpiComm) {
  Owned<Mat> mat;
  check(MatCreate(mpiComm, mat.out()));
  check(MatSetSizes(mat, localCols, localCols, rows, cols));
  check(MatSetType(mat, type));
  check(MatSetUp(mat));
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; ++i)
    for (PetscInt j = 0; j < cols; ++j)
      if (const PetscScalar value = entry(i, j); value != 0.0)
        check(MatSetValues(mat, 1, &i, 1, &j, &value, INSERT_VALUES));
  check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  return mat;
}

Owned<Mat> sparseLike(Mat mat, const EntryFormula &entry) {
  PetscInt size = 0;
  PetscInt localSize = 0;
  check(MatGetSize(mat, nullptr, &size));
  check(MatGetLocalSize(mat, nullptr, &localSize));
  return matOfEntries(MATAIJ, size, size, entry, localSize);
}

EntryFormula blur(PetscInt rows, PetscInt n) {
  return [=](PetscInt i, PetscInt j) {
    const double x = static_cast<double>(i) / rows;
    const double distance = std::remainder(x * n - j, n);
    if (std::abs(distance) > 3) return PetscScalar(0);
    const double gain = (2 + std::sin(2 * M_PI * x)) * std::exp(-2 * std::pow(distance - 0.1, 2));
    return gain * scalar(1, 0.5 * distance + 0.3);
  };
}

EntryFormula smoother(PetscInt n1, PetscInt n2, PetscInt components) {
  return [=](PetscInt i, PetscInt j) {
    const PetscInt p = i / components;
    const PetscInt q = j / components;
    const PetscInt steps = std::abs(p % n1 - q % n1) + std::abs(p / n1 - q / n1);
    if (i == j) return PetscScalar(6 + std::sin(i) + static_cast<double>(i) / (n1 * n2));
    if (steps == 0 || (steps == 1 && i % components == j % components)) return scalar(-0.8, i < j ? 0.3 : -0.3);
    return PetscScalar(0);
  };
}

Mat matBehind(Mat shell) {
  Mat mat = nullptr;
  check(MatShellGetContext(shell, &mat));
  return mat;
}

Owned<Mat> shellAround(Mat mat, std::initializer_list<MatOperation> operations) {
  PetscInt rows = 0;
  PetscInt cols = 0;
  check(MatGetLocalSize(mat, &rows, &cols));
  Owned<Mat> shell;
  check(MatCreateShell(commOf(mat), rows, cols, PETSC_DETERMINE, PETSC_DETERMINE, mat, shell.out()));
  for (const MatOperation operation : operations) {
    const auto product = operation == MATOP_MULT             ? passProductOn<MatMult>
                         : operation == MATOP_MULT_TRANSPOSE ? passProductOn<MatMultTranspose>
                                                             : passProductOn<MatMultHermitianTranspose>;
    check(MatShellSetOperation(shell, operation, asShellOperation(product)));
  }
  return shell;
}

Owned<Mat> normalMat(Mat K, Vec w, double lambda) {
  Owned<Mat> S;
  check(MatCreateFIONormal(K, w, lambda, S.out()));
  return S;
}

Owned<Mat> petscNormalMat(Mat K) {
  Owned<Mat> S;
  check(MatCreateNormalHermitian(K, S.out()));
  return S;
}

Owned<Vec> denseLeastSquares(Mat K, Vec b, Vec w, double lambda) {
  const Matrix weighted = weightedRows(K, K, w);
  const Matrix half = inverseCholeskyOfNormal(weighted, lambda);
  const Matrix whole =
      fioinv::adjointTimes(half, fioinv::times(half, fioinv::adjointTimes(weighted, weightedRows(K, b, w))));
  Owned<Vec> x = randomInput(K);
  PetscInt first = 0;
  PetscInt end = 0;
  check(VecGetOwnershipRange(x, &first, &end));
  writeRows(whole.middleRows(first, end - first), x.get(), Packing::single);
  return x;
}

double denseLogDeterminant(Mat K, double lambda) {
  return -2 * inverseCholeskyOfNormal(weightedRows(K, K, nullptr), lambda).diagonal().real().array().log().sum();
}

ScratchFile::ScratchFile() {
  static int count = 0;
  int process = getpid();
  MPI_Bcast(&process, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  path_ = concatenate(::testing::TempDir(), "fioinv-pc-", process, "-", count++);
}

ScratchFile::~ScratchFile() {
  MPI_Barrier(PETSC_COMM_WORLD);
  if (worldRank() == 0) static_cast<void>(std::remove(path_.c_str()));
}

} // namespace fioinv::testing
