/* Solves K x = b for an operator with a phase of our own. Runs on real and on complex PETSc. */
static const char help[] = "Inverts a one-dimensional Fourier integral operator. Try -n 65536, or -ksp_view.\n";

#include <fioinv.h>

/* Phi(x, xi) = x xi + c(x) |xi|. Called from several threads at once, so it only reads its context. */
static PetscErrorCode Phase(PetscInt dim, PetscInt nx, const PetscReal x[], PetscInt nxi, const PetscReal xi[],
                            PetscReal out[], void *ctx) {
  const PetscReal swing = *(const PetscReal *)ctx;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < nx; i++) {
    const PetscReal speed = 0.3 + swing * PetscCosReal(2 * PETSC_PI * x[i * dim]); /* once for each x */
    for (PetscInt j = 0; j < nxi; j++) out[i + j * nx] = x[i * dim] * xi[j * dim] + speed * PetscAbsReal(xi[j * dim]);
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  PetscInt n = 4096, iterations;
  PetscReal swing = 0.1, error, size;
  Mat K;
  Vec truth, b, x;
  KSP ksp;
  PC pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));

  /* n points x, n frequencies xi, and an amplitude of 1 */
  PetscCall(MatCreateFIO(PETSC_COMM_WORLD, 1, &n, &n, Phase, NULL, &swing, &K));
  PetscCall(MatSetFromOptions(K));

  PetscCall(MatCreateVecs(K, &truth, &b));
  PetscCall(VecDuplicate(truth, &x));
  PetscCall(VecSetRandom(truth, NULL));
  PetscCall(MatMult(K, truth, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIOINV));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecAXPY(x, -1, truth));
  PetscCall(VecNorm(x, NORM_2, &error));
  PetscCall(VecNorm(truth, NORM_2, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %" PetscInt_FMT ", error %.1e\n", iterations, error / size));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&truth));
  PetscCall(MatDestroy(&K));
  PetscCall(PetscFinalize());
  return 0;
}
