#include "petsc/mat/entries.hpp"

#include "petsc/mat/shell.hpp"

namespace fioinv {
namespace {

PetscErrorCode (*convertByProducts)(Mat, MatType, MatReuse, Mat *) = nullptr; // that of PETSc's shells

// In place, PETSc would drop the shell without calling its destructor.
PetscErrorCode MatConvert_FIO(Mat mat, MatType type, MatReuse reuse, Mat *result) {
  return guard(commOf(mat), [&] {
    if (reuse != MAT_INPLACE_MATRIX) return check(convertByProducts(mat, type, reuse, result));
    Owned<Mat> converted;
    check(convertByProducts(mat, type, MAT_INITIAL_MATRIX, converted.out()));
    dismantleShell(mat);
    Mat replacement = converted.release();
    check(MatHeaderReplace(mat, &replacement));
  });
}

PetscErrorCode MatGetColumnVector_FIO(Mat mat, Vec result, PetscInt column) {
  return guard(commOf(mat), [&] {
    PetscInt first = 0;
    PetscInt end = 0;
    Owned<Vec> unit;
    check(MatGetOwnershipRangeColumn(mat, &first, &end));
    check(MatCreateVecs(mat, unit.out(), nullptr));
    check(VecSet(unit, 0));
    const bool isHere = first <= column && column < end;
    if (const ScalarWriter writer(unit.get()); isHere) writer.scalars()(column - first, 0) = 1;
    check(MatMult(mat, unit, result));
  });
}

// PETSc calls these operations without testing for null, so leaving them out would crash.
template <class... Arguments>
PetscErrorCode MatRefuseRows_FIO(Arguments... /*arguments*/) {
  return guard(PETSC_COMM_SELF, [] {
    fail(Cause::unsupported, "This Mat has products but no rows to read. Call MatConvert() with MATDENSE first. For a ",
         "sum, make this Mat the Y of MatAXPY(Y, a, X)");
  });
}

// Hides the operations that only raise an error, from callers that choose an algorithm by MatHasOperation().
PetscErrorCode MatHasOperation_FIO(Mat mat, MatOperation operation, PetscBool *has) {
  return guard(PETSC_COMM_SELF, [&] {
    ShellOperation function = nullptr;
    check(MatGetOperation(mat, operation, &function));
    *has = toPetscBool(function != nullptr && operation != MATOP_GET_ROW && operation != MATOP_MPICONCATENATESEQ);
  });
}

} // namespace

void registerEntryOperations(Mat mat) {
  ShellOperation convert = nullptr;
  check(MatGetOperation(mat, MATOP_CONVERT, &convert));
  convertByProducts = reinterpret_cast<decltype(convertByProducts)>(reinterpret_cast<void (*)()>(convert));
  check(MatSetOperation(mat, MATOP_CONVERT, asShellOperation(MatConvert_FIO)));
  check(MatSetOperation(mat, MATOP_GET_COLUMN_VECTOR, asShellOperation(MatGetColumnVector_FIO)));
  check(MatSetOperation(mat, MATOP_GET_ROW,
                        asShellOperation(MatRefuseRows_FIO<Mat, PetscInt, PetscInt *, PetscInt **, PetscScalar **>)));
  check(MatSetOperation(mat, MATOP_MPICONCATENATESEQ,
                        asShellOperation(MatRefuseRows_FIO<MPI_Comm, Mat, PetscInt, MatReuse, Mat *>)));
  check(MatSetOperation(mat, MATOP_HAS_OPERATION, asShellOperation(MatHasOperation_FIO)));
}

} // namespace fioinv
