#include "driver/jacobi.hpp"

namespace apps {
namespace {

// The mean of |K^H W^(1/2) z|^2 over Gaussian z, up to a factor.
void fillFromProbes(const Problem &problem, Vec weights, Vec diagonal) {
  const OwnedVec probe = outputVector(problem.matrix);
  const OwnedVec image = inputVector(problem.matrix);
  const OwnedVec roots = outputVector(problem.matrix);
  check(weights ? VecCopy(weights, roots) : VecSet(roots, 1));
  check(VecSqrtAbs(roots));
  check(VecSet(diagonal, 0));
  for (int k = 0; k < diagonalProbes; ++k) {
    fillGaussian(probe, problem.samples, 100 + k);
    check(VecPointwiseMult(probe, roots, probe));
    check(MatMultHermitianTranspose(problem.matrix, probe, image));
    check(VecAbs(image));
    check(VecPointwiseMult(image, image, image));
    check(VecAXPY(diagonal, (complexPetsc ? 0.5 : 1) / diagonalProbes, image));
  }
}

} // namespace

OwnedMat probedNormalDiagonal(const Task &task) {
  const OwnedVec diagonal = inputVector(task.normal);
  const OwnedVec penalty = inputVector(task.normal);
  PetscReal lambda = 0;
  check(MatFIONormalGetShift(task.normal, &lambda));
  fillFromProbes(task.problem, task.weights, diagonal);
  check(task.regularizer.matrix ? MatGetDiagonal(task.regularizer.matrix, penalty) : VecSet(penalty, 1));
  check(VecAXPY(diagonal, lambda, penalty));

  PetscInt local = 0;
  check(VecGetLocalSize(diagonal, &local));
  OwnedMat matrix;
  check(MatCreateAIJ(PETSC_COMM_WORLD, local, local, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 0, nullptr,
                     matrix.out()));
  check(MatDiagonalSet(matrix, diagonal, INSERT_VALUES));
  return matrix;
}

} // namespace apps
