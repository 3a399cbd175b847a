#include "petsc/adjoint.hpp"

#include "petsc/boundary.hpp"

namespace fioinv {
namespace {

bool offers(Mat mat, MatOperation operation) {
  PetscBool has = PETSC_FALSE;
  check(MatHasOperation(mat, operation, &has));
  return has;
}

bool isFlagged(Mat mat, PetscErrorCode (*query)(Mat, PetscBool *, PetscBool *)) {
  PetscBool known = PETSC_FALSE;
  PetscBool holds = PETSC_FALSE;
  check(query(mat, &known, &holds));
  return known && holds;
}

bool needsTranspose(Mat mat) {
  PetscBool shell = PETSC_FALSE;
  check(PetscObjectTypeCompare(asObject(mat), MATSHELL, &shell));
  return shell && !shellAdjointKeepsScaling && offers(mat, MATOP_MULT_TRANSPOSE);
}

} // namespace

bool hasAdjoint(Mat mat) {
  return offers(mat, MATOP_MULT_TRANSPOSE) || offers(mat, MATOP_MULT_HERMITIAN_TRANSPOSE) ||
         isFlagged(mat, MatIsHermitianKnown) || isFlagged(mat, MatIsSymmetricKnown);
}

void multiplyAdjoint(Mat mat, Vec x, Vec y) {
  if (isFlagged(mat, MatIsHermitianKnown)) {
    check(MatMult(mat, x, y));
  } else if (needsTranspose(mat)) {
    check(VecConjugate(x));
    check(MatMultTranspose(mat, x, y));
    check(VecConjugate(x));
    check(VecConjugate(y));
  } else if (realScalars && !offers(mat, MATOP_MULT_TRANSPOSE) && offers(mat, MATOP_MULT_HERMITIAN_TRANSPOSE)) {
    // With real scalars MatMultHermitianTranspose() looks for the transpose alone.
    ShellOperation adjoint = nullptr;
    check(MatGetOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE, &adjoint));
    check(reinterpret_cast<PetscErrorCode (*)(Mat, Vec, Vec)>(reinterpret_cast<void (*)()>(adjoint))(mat, x, y));
  } else {
    check(MatMultHermitianTranspose(mat, x, y));
  }
}

} // namespace fioinv
