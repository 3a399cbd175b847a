/* The inverse nonuniform FFT: n Fourier coefficients from samples at random points, by least squares. */
static const char help[] = "Recovers a Fourier series from scattered samples. Try -n 16384, or -pc_type none.\n";

#include <fioinv.h>

static PetscErrorCode Phase(PetscInt dim, PetscInt nx, const PetscReal x[], PetscInt nxi, const PetscReal xi[],
                            PetscReal out[], void *ctx) {
  (void)ctx;
  for (PetscInt j = 0; j < nxi; j++)
    for (PetscInt i = 0; i < nx; i++) out[i + j * nx] = x[i * dim] * xi[j * dim];
  return 0;
}

/* A periodic peak at x = 1/2 whose Fourier coefficients are (-r)^|xi| */
static PetscReal Peak(PetscReal r, PetscReal x) {
  return (1 - r * r) / (1 + 2 * r * PetscCosReal(2 * PETSC_PI * x) + r * r);
}

/* An entry of an FIO's vector is a PetscComplex: one scalar of complex PETSc, or a pair of real PETSc. */
static PetscErrorCode SamplePeak(PetscReal r, PetscInt m, const PetscReal points[], Vec samples) {
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(samples, &values));
  for (PetscInt i = 0; i < m; i++) ((PetscComplex *)values)[i] = Peak(r, points[i]);
  PetscCall(VecRestoreArrayWrite(samples, &values));
  PetscFunctionReturn(0);
}

static PetscErrorCode SubtractCoefficients(PetscReal r, PetscInt n, Vec coefficients) {
  const PetscInt scalarsPerEntry = sizeof(PetscComplex) == sizeof(PetscScalar) ? 1 : 2;
  PetscInt first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(coefficients, &first, &end));
  PetscCall(VecGetArray(coefficients, &values));
  for (PetscInt j = first; j < end; j += scalarsPerEntry)
    values[j - first] -= PetscPowRealInt(-r, PetscAbsInt(j / scalarsPerEntry - n / 2));
  PetscCall(VecRestoreArray(coefficients, &values));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  PetscInt n = 2048, m = PETSC_DECIDE, sampleCount, iterations;
  PetscReal *points, r, error;
  PetscRandom random;
  Mat K;
  Vec samples, coefficients;
  KSP ksp;
  PC pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  r = PetscPowReal(1e-14, 2.0 / n); /* the series has died out at the highest frequency */

  /* Each rank brings its own m points, in any order. */
  sampleCount = 3 * n;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &sampleCount));
  PetscCall(PetscMalloc1(m, &points));
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(PetscRandomSetFromOptions(random));
  for (PetscInt i = 0; i < m; i++) PetscCall(PetscRandomGetValueReal(random, &points[i]));

  /* The gaps between random points make K ill-conditioned, so both tolerances are tighter than by default. */
  PetscCall(MatCreateFIOScattered(PETSC_COMM_WORLD, 1, m, points, &n, Phase, NULL, NULL, &K));
  PetscCall(MatFIOSetTolerance(K, 1e-10));
  PetscCall(MatSetFromOptions(K));
  PetscCall(MatCreateVecs(K, &coefficients, &samples));
  PetscCall(SamplePeak(r, m, points, samples));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetType(ksp, KSPLSQR));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIOINV));
  PetscCall(PCFIOInvSetTolerance(pc, 1e-7));
  PetscCall(KSPSetTolerances(ksp, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, samples, coefficients));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(SubtractCoefficients(r, n, coefficients));
  PetscCall(VecNorm(coefficients, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %" PetscInt_FMT ", error %.1e\n", iterations, error));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&coefficients));
  PetscCall(VecDestroy(&samples));
  PetscCall(MatDestroy(&K));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(PetscFree(points));
  PetscCall(PetscFinalize());
  return 0;
}
