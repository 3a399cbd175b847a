#include "petsc/ksp/compare/system.hpp"

#include "petsc/any_mat.hpp"
#include "petsc/ksp/compare/meter.hpp"
#include "petsc/mat/shell.hpp"
#include "petsc/private_petsc.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

#include <cmath>

namespace fioinv::compare {
namespace {

Owned<Vec> duplicateOf(Vec vector) {
  Owned<Vec> duplicate;
  check(VecDuplicate(vector, duplicate.out()));
  return duplicate;
}

// Unlike VecNorm(), it neither overflows nor underflows.
double safeNormOf(Vec vector) { return normOfScalars(MpiCommunicator(commOf(vector)), ScalarReader(vector).scalars()); }

} // namespace

System::System(KSP ksp) : isTransposed(isTransposedSolve(ksp)) {
  readOperators(ksp);
  Vec b = nullptr;
  Vec x = nullptr;
  check(KSPGetRhs(ksp, &b));
  check(KSPGetSolution(ksp, &x));
  rhs = {Owned<Vec>::share(b)};
  guesses = {Owned<Vec>::share(x)};
}

System::System(KSP ksp, Mat B, Mat X) : isBlock(true), isTransposed(isTransposedMatSolve(ksp)) {
  readOperators(ksp);
  MatShape shape = shapeOf(amat);
  if (isTransposed) std::swap(shape.rowStarts, shape.columnStarts);
  if (shapeOf(B).rowStarts != shape.rowStarts || shapeOf(X).rowStarts != shape.columnStarts)
    fail(Cause::badArgument, "B and X have ", shapeOf(B).rows(), " and ", shapeOf(X).rows(), " rows, but need ",
         equations, " and ", unknowns, ", split over the ranks as the rows and the columns of the Mat are");
  for (PetscInt j = 0; j < shapeOf(B).cols(); ++j) {
    Owned<Vec> &b = rhs.emplace_back();
    Owned<Vec> &x = guesses.emplace_back();
    check(MatCreateVecs(amat, (isTransposed ? b : x).out(), (isTransposed ? x : b).out()));
    check(MatGetColumnVector(B, b, j));
    check(MatGetColumnVector(X, x, j));
  }
}

void System::readOperators(KSP ksp) {
  PetscBool isNonzero = PETSC_FALSE;
  check(KSPGetOperators(ksp, &amat, &pmat));
  check(KSPGetInitialGuessNonzero(ksp, &isNonzero));
  hasGuess = isNonzero == PETSC_TRUE;
  equations = shapeOf(amat).rows();
  unknowns = shapeOf(amat).cols();
  if (isTransposed) std::swap(equations, unknowns);
}

double System::residualNorm(Vec b, Vec x) const {
  const Owned<Vec> residual = duplicateOf(b);
  check(x == nullptr ? VecSet(residual, 0) : (isTransposed ? MatMultTranspose : MatMult)(amat, x, residual));
  check(VecAYPX(residual, -1, b));
  if (!isLeastSquares()) return safeNormOf(residual);
  const Owned<Vec> gradient = duplicateOf(guesses.front());
  if (isTransposed) check(VecConjugate(residual)); // the adjoint of A^T is the conjugate of A
  check((isTransposed ? MatMult : MatMultHermitianTranspose)(amat, residual, gradient));
  return safeNormOf(gradient);
}

double System::worstRelativeResidual(const Columns &x) const {
  double worst = 0;
  for (std::size_t j = 0; j < x.size(); ++j) {
    if (!std::isfinite(safeNormOf(x[j]))) return HUGE_VAL; // the host's product need not cope with that
    const double start = residualNorm(rhs[j], nullptr);
    const double relative = residualNorm(rhs[j], x[j]) / (start > 0 ? start : 1);
    worst = std::max(worst, std::isnan(relative) ? HUGE_VAL : relative);
  }
  return worst;
}

bool System::isHermitian() const {
  if (!shapeOf(amat).isSquare()) return false;
  return isFlaggedHermitian(amat) ||
         AnyMat(MpiCommunicator(commOf(amat)), amat).asymmetry() <= tuning::allowedMatAsymmetry;
}

void System::buildProducts() const {
  for (Mat mat : {amat, pmat == amat ? nullptr : pmat}) {
    while (mat != nullptr && shellOf(mat) == nullptr) mat = matInside(mat);
    if (mat != nullptr) AnyMat(MpiCommunicator(commOf(mat)), mat).times(randomRightVector(mat, 0));
  }
}

Columns copyOf(const Columns &columns) {
  Columns copies;
  for (Vec column : columns) check(VecCopy(column, copies.emplace_back(duplicateOf(column))));
  return copies;
}

Owned<Mat> blockOf(const Columns &columns) {
  PetscInt rows = 0;
  Owned<Mat> block;
  check(VecGetLocalSize(columns.front(), &rows));
  check(MatCreateDense(commOf(columns.front().get()), rows, PETSC_DECIDE, PETSC_DETERMINE,
                       static_cast<PetscInt>(columns.size()), nullptr, block.out()));
  check(MatAssemblyBegin(block, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(block, MAT_FINAL_ASSEMBLY));
  copyToBlock(columns, block);
  return block;
}

void copyToBlock(const Columns &columns, Mat block) {
  const ScalarWriter writer(block);
  for (Index j = 0; j < sizeOf(columns); ++j) writer.scalars().col(j) = ScalarReader(columns[j].get()).scalars();
}

} // namespace fioinv::compare
