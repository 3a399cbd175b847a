#include "petsc/mat_traits.hpp"

#include "petsc/boundary.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/private_petsc.hpp"

#include <petscdm.h>

namespace fioinv {

MatStamp stampOf(Mat mat) {
  MatStamp stamp;
  if (mat == nullptr) return stamp;
  check(PetscObjectGetId(asObject(mat), &stamp.id));
  stamp.state = objectStateOf(mat);
  return stamp;
}

MatShape shapeOf(Mat mat) {
  const PetscInt *rows = nullptr;
  const PetscInt *columns = nullptr;
  check(MatGetOwnershipRanges(mat, &rows));
  check(MatGetOwnershipRangesColumn(mat, &columns));
  const int count = MpiCommunicator(commOf(mat)).size() + 1;
  return {{rows, rows + count}, {columns, columns + count}};
}

DM dmOf(Mat mat) {
  DM dm = nullptr;
  check(MatGetDM(mat, &dm));
  return dm;
}

bool isDense(Mat mat) {
  PetscBool dense = PETSC_FALSE;
  check(PetscObjectBaseTypeCompareAny(asObject(mat), &dense, MATSEQDENSE, MATMPIDENSE, ""));
  return dense == PETSC_TRUE;
}

bool holdsEntries(Mat mat) {
  PetscBool holds = PETSC_FALSE;
  check(PetscObjectBaseTypeCompareAny(asObject(mat), &holds, MATSEQDENSE, MATMPIDENSE, MATSEQAIJ, MATMPIAIJ, ""));
  return holds == PETSC_TRUE;
}

bool hasOperation(Mat mat, MatOperation operation) {
  PetscBool has = PETSC_FALSE;
  check(MatHasOperation(mat, operation, &has));
  return has == PETSC_TRUE;
}

bool isFlagged(Mat mat, PetscErrorCode (*query)(Mat, PetscBool *, PetscBool *)) {
  PetscBool known = PETSC_FALSE;
  PetscBool holds = PETSC_FALSE;
  check(query(mat, &known, &holds));
  return known && holds;
}

bool isFlaggedHermitian(Mat mat) {
  return isFlagged(mat, MatIsHermitianKnown) || isFlagged(mat, MatIsSPDKnown) ||
         (realScalars && isFlagged(mat, MatIsSymmetricKnown));
}

bool isFlaggedHermitianOrSymmetric(Mat mat) { return isFlaggedHermitian(mat) || isFlagged(mat, MatIsSymmetricKnown); }

bool listsAdjoint(Mat mat) {
  return hasOperation(mat, MATOP_MULT_TRANSPOSE) || hasOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE);
}

bool claimsAdjoint(Mat mat) { return listsAdjoint(mat) || isFlaggedHermitianOrSymmetric(mat); }

} // namespace fioinv
