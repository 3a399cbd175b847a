#include "petsc/compare/compare_support.hpp"

#include <cmath>
#include <map>
#include <sstream>

namespace fioinv::testing {
namespace {

CountingShell &countingShellOf(Mat shell) {
  CountingShell *self = nullptr;
  check(MatShellGetContext(shell, &self));
  return *self;
}

template <PetscErrorCode (*product)(Mat, Vec, Vec)>
PetscErrorCode countAndMultiply(Mat shell, Vec x, Vec y) {
  CountingShell &self = countingShellOf(shell);
  ++self.vectors;
  return product(self.inner, x, y);
}

PetscErrorCode countAndMultiplyBlock(Mat shell, Mat x, Mat y, void * /*context*/) {
  CountingShell &self = countingShellOf(shell);
  PetscInt columns = 0;
  Owned<Mat> product;
  PetscCall(MatGetSize(x, nullptr, &columns));
  self.vectors += columns;
  ++self.blocks;
  PetscCall(MatMatMult(self.inner, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  return MatCopy(product, y, SAME_NONZERO_PATTERN);
}

PetscErrorCode diagonalOfCountingShell(Mat shell, Vec diagonal) {
  return MatGetDiagonal(countingShellOf(shell).inner, diagonal);
}

} // namespace

ComparingHost::ComparingHost(Mat amat, Mat pmat, const std::string &options, const std::function<void(KSP)> &prepare)
    : common_("-ksp_type fiocompare -ksp_rtol 1e-8"), options_(options) {
  check(FIOInvInitializePackage());
  check(KSPCreate(PETSC_COMM_WORLD, ksp_.out()));
  check(KSPSetOperators(ksp_, amat, pmat));
  if (prepare) prepare(ksp_);
  check(KSPSetFromOptions(ksp_));
}

PC ComparingHost::pc() const {
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return pc;
}

Owned<Vec> ComparingHost::solve(Vec b) {
  Mat amat = nullptr;
  Owned<Vec> x;
  check(KSPGetOperators(ksp_, &amat, nullptr));
  check(MatCreateVecs(amat, x.out(), nullptr));
  run([&] { check(KSPSolve(ksp_, b, x)); });
  return x;
}

void ComparingHost::run(const std::function<void()> &any) { table_ = outputOf(PETSC_STDOUT, any); }

std::string ComparingHost::line(const std::string &row) const {
  std::istringstream lines(table_);
  for (std::string text; std::getline(lines, text);)
    if (text.rfind(row + ' ', 0) == 0) return text;
  return "";
}

KSPFIOCompareResult ComparingHost::result(const char *row) const {
  KSPFIOCompareResult result{};
  check(KSPFIOCompareGetResult(ksp_, row, &result));
  return result;
}

KSPConvergedReason ComparingHost::reason() const {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp_, &reason));
  return reason;
}

std::string ComparingHost::view() const {
  return printedBy([&](PetscViewer viewer) { return KSPView(ksp_, viewer); });
}

CountingShell::CountingShell(Mat mat, std::initializer_list<MatOperation> operations) : inner(mat) {
  PetscInt rows = 0;
  PetscInt cols = 0;
  check(MatGetLocalSize(mat, &rows, &cols));
  check(MatCreateShell(PETSC_COMM_WORLD, rows, cols, PETSC_DETERMINE, PETSC_DETERMINE, this, shell_.out()));
  const std::map<MatOperation, ShellOperation> known{
      {MATOP_MULT, asShellOperation(countAndMultiply<MatMult>)},
      {MATOP_MULT_TRANSPOSE, asShellOperation(countAndMultiply<MatMultTranspose>)},
      {MATOP_MULT_HERMITIAN_TRANSPOSE, asShellOperation(countAndMultiply<MatMultHermitianTranspose>)},
      {MATOP_GET_DIAGONAL, asShellOperation(diagonalOfCountingShell)}};
  for (const MatOperation operation : operations) check(MatShellSetOperation(shell_, operation, known.at(operation)));
}

void CountingShell::addBlockProduct() {
  check(MatShellSetMatProductOperation(shell_, MATPRODUCT_AB, nullptr, countAndMultiplyBlock, nullptr, MATDENSE,
                                       MATDENSE));
}

Owned<Mat> unevenSmoother(PetscInt n) {
  const auto scale = [n](PetscInt i) {
    return std::pow(10.0, static_cast<double>(i % n) / static_cast<double>(n - 1));
  };
  const EntryFormula even = smoother(n, n);
  return matOfEntries(MATAIJ, n * n, n * n, [&](PetscInt i, PetscInt j) { return scale(i) * even(i, j) * scale(j); });
}

} // namespace fioinv::testing
