/*
  A Gauss-Newton code that knows nothing of fioinv. It finds the temperature u = exp(m) of a periodic plate from a later
  picture, which diffusion has blurred and an uneven sensor has weighted:

    minimize ||W B exp(m) - data||^2 + lambda ||m||^2

  Its Hessian is a shell with a product and nothing else. To compare preconditioners for it:

    ./gauss_newton -dll_append libfioinv.so -ksp_type fiocompare -ksp_fiocompare_pcs none,jacobi,factor,symbol
*/
#include <petscdmda.h>
#include <petscksp.h>

typedef struct {
  Mat step;    /* one step of diffusion, which is symmetric; B is a power of it */
  Vec weights; /* W */
  Vec u, work;
  PetscReal lambda;
  PetscInt products;
} Problem;

static PetscReal Conductivity(PetscReal x, PetscReal y) { return 0.06 + 0.04 * PetscSinReal(x) * PetscCosReal(y); }
static PetscReal Sensitivity(PetscReal x, PetscReal y) { return PetscExpReal(PetscCosReal(x) + PetscSinReal(y) - 1); }
static PetscReal TrueModel(PetscReal x, PetscReal y) {
  return PetscTanhReal(4 * PetscSinReal(3 * x) * PetscSinReal(2 * y)) / 2;
}

static PetscErrorCode Sample(DM grid, PetscReal (*function)(PetscReal, PetscReal), Vec v) {
  DMDALocalInfo g;
  PetscScalar **values;
  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &g));
  const PetscReal h = 2 * PETSC_PI / g.mx;
  PetscCall(DMDAVecGetArray(grid, v, &values));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) values[j][i] = function(h * i, h * j);
  PetscCall(DMDAVecRestoreArray(grid, v, &values));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateDiffusionStep(DM grid, Mat *step) {
  DMDALocalInfo g;
  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &g));
  PetscCall(DMCreateMatrix(grid, step));
  const PetscReal h = 2 * PETSC_PI / g.mx;
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
      const MatStencil points[] = {
          {0, j, i, 0}, {0, j, i - 1, 0}, {0, j, i + 1, 0}, {0, j - 1, i, 0}, {0, j + 1, i, 0}};
      PetscScalar entries[5] = {1};
      for (int k = 1; k < 5; k++) {
        entries[k] = Conductivity(h * (i + points[k].i) / 2, h * (j + points[k].j) / 2);
        entries[0] -= entries[k];
      }
      PetscCall(MatSetValuesStencil(*step, 1, points, 5, points, entries, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*step, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*step, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* v = B v */
static PetscErrorCode Diffuse(const Problem *p, Vec v) {
  PetscFunctionBeginUser;
  for (int pair = 0; pair < 4; pair++) {
    PetscCall(MatMult(p->step, v, p->work));
    PetscCall(MatMult(p->step, p->work, v));
  }
  PetscFunctionReturn(0);
}

/* v = W B v */
static PetscErrorCode Observe(const Problem *p, Vec v) {
  PetscFunctionBeginUser;
  PetscCall(Diffuse(p, v));
  PetscCall(VecPointwiseMult(v, p->weights, v));
  PetscFunctionReturn(0);
}

/* v = J^T v + lambda x, with the Jacobian J = W B diag(u) */
static PetscErrorCode BackProject(const Problem *p, Vec x, Vec v) {
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(v, p->weights, v));
  PetscCall(Diffuse(p, v));
  PetscCall(VecPointwiseMult(v, p->u, v));
  PetscCall(VecAXPY(v, p->lambda, x));
  PetscFunctionReturn(0);
}

static PetscErrorCode HessianMult(Mat hessian, Vec x, Vec y) {
  Problem *p;
  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(hessian, &p));
  PetscCall(VecPointwiseMult(y, p->u, x));
  PetscCall(Observe(p, y));
  PetscCall(BackProject(p, x, y));
  p->products++;
  PetscFunctionReturn(0);
}

/* One step from m. The Hessian is the KSP's operator. */
static PetscErrorCode Improve(KSP ksp, Problem *p, Vec data, Vec m) {
  Mat hessian;
  Vec gradient, change;
  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(m, &gradient));
  PetscCall(VecDuplicate(m, &change));
  PetscCall(VecCopy(m, p->u));
  PetscCall(VecExp(p->u));
  PetscCall(VecCopy(p->u, gradient));
  PetscCall(Observe(p, gradient));
  PetscCall(VecAXPY(gradient, -1, data));
  PetscCall(BackProject(p, m, gradient));

  PetscCall(KSPGetOperators(ksp, &hessian, NULL));
  PetscCall(MatAssemblyBegin(hessian, MAT_FINAL_ASSEMBLY)); /* tells the preconditioner that u has changed */
  PetscCall(MatAssemblyEnd(hessian, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPSolve(ksp, gradient, change));
  PetscCall(VecAXPY(m, -1, change));
  PetscCall(VecDestroy(&gradient));
  PetscCall(VecDestroy(&change));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateSolver(DM grid, Problem *p, KSP *ksp) {
  Mat hessian;
  PetscInt local;
  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(p->u, &local));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, local, local, PETSC_DETERMINE, PETSC_DETERMINE, p, &hessian));
  PetscCall(MatShellSetOperation(hessian, MATOP_MULT, (void (*)(void))HessianMult));
  PetscCall(MatSetDM(hessian, grid));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, hessian, hessian));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetTolerances(*ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(*ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(MatDestroy(&hessian));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  Problem p = {NULL, NULL, NULL, NULL, 1e-4, 0};
  PetscInt n = 64, steps = 4;
  PetscReal error, size;
  DM grid;
  KSP ksp;
  Vec truth, data, m;

  PetscCall(PetscInitialize(&argc, &argv, NULL, "Undoes diffusion by Gauss-Newton. Options: -n, -steps, -lambda\n"));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-lambda", &p.lambda, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, n, n,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  Vec *const vectors[] = {&p.weights, &p.u, &p.work, &truth, &data, &m};
  for (int k = 0; k < 6; k++) PetscCall(DMCreateGlobalVector(grid, vectors[k]));
  PetscCall(CreateDiffusionStep(grid, &p.step));
  PetscCall(Sample(grid, Sensitivity, p.weights));
  PetscCall(Sample(grid, TrueModel, truth));
  PetscCall(VecCopy(truth, data));
  PetscCall(VecExp(data));
  PetscCall(Observe(&p, data));

  PetscCall(CreateSolver(grid, &p, &ksp));
  for (PetscInt k = 0; k < steps; k++) PetscCall(Improve(ksp, &p, data, m));
  PetscCall(VecAXPY(m, -1, truth));
  PetscCall(VecNorm(m, NORM_2, &error));
  PetscCall(VecNorm(truth, NORM_2, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Error %.4f, Hessian products %" PetscInt_FMT "\n", (double)(error / size),
                        p.products));

  for (int k = 0; k < 6; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&p.step));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
