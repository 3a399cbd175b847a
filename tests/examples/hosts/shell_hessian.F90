! A Fortran program that knows nothing of fioinv. It solves with a shell, a second difference of varying weight plus
! a small multiple of I, and counts its own products.
#include <petsc/finclude/petscksp.h>
module hessian
  use petscksp
  implicit none
  Mat :: entries
  integer :: products = 0
contains
  subroutine multiply(shell, x, y, ierr)
    Mat :: shell
    Vec :: x, y
    PetscErrorCode :: ierr
    products = products + 1
    call MatMult(entries, x, y, ierr)
  end subroutine
end module

program main
  use hessian
  implicit none
  Mat :: shell
  Vec :: truth, b, x
  KSP :: ksp
  PetscInt :: i, first, last, local
  PetscInt, parameter :: n = 400, two = 2
  PetscScalar :: weight
  PetscScalar, parameter :: shift = 1.0d-3, one = 1
  PetscReal :: error, size
  PetscMPIInt :: rank
  PetscErrorCode :: ierr

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(MatCreate(PETSC_COMM_WORLD, entries, ierr))
  PetscCallA(MatSetSizes(entries, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
  PetscCallA(MatSetType(entries, MATAIJ, ierr))
  PetscCallA(MatSetUp(entries, ierr))
  PetscCallA(MatGetOwnershipRange(entries, first, last, ierr))
  do i = first, min(last, n - 1) - 1
    weight = 2 + sin(0.05d0 * i)
    PetscCallA(MatSetValues(entries, two, [i, i + 1], two, [i, i + 1], weight * [1, -1, -1, 1], ADD_VALUES, ierr))
  end do
  PetscCallA(MatAssemblyBegin(entries, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(entries, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatShift(entries, shift, ierr))

  PetscCallA(MatCreateVecs(entries, truth, b, ierr))
  PetscCallA(VecDuplicate(truth, x, ierr))
  do i = first, last - 1
    weight = cos(1.0d-3 * i * i)
    PetscCallA(VecSetValue(truth, i, weight, INSERT_VALUES, ierr))
  end do
  PetscCallA(VecAssemblyBegin(truth, ierr))
  PetscCallA(VecAssemblyEnd(truth, ierr))
  PetscCallA(MatMult(entries, truth, b, ierr))

  local = last - first
  PetscCallA(MatCreateShell(PETSC_COMM_WORLD, local, local, n, n, products, shell, ierr))
  PetscCallA(MatShellSetOperation(shell, MATOP_MULT, multiply, ierr))
  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, shell, shell, ierr))
  PetscCallA(KSPSetType(ksp, KSPCG, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, x, ierr))

  PetscCallA(VecAXPY(x, -one, truth, ierr))
  PetscCallA(VecNorm(x, NORM_2, error, ierr))
  PetscCallA(VecNorm(truth, NORM_2, size, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  if (rank == 0) print '("Error ", f14.12, ", calls of the shell ", i0)', error / size, products

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(MatDestroy(shell, ierr))
  PetscCallA(MatDestroy(entries, ierr))
  PetscCallA(VecDestroy(truth, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(PetscFinalize(ierr))
end program
