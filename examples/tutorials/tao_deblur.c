/*
  Removes a blur whose width varies along the signal, by minimizing

      1/2 |K x - b|^2 + lambda sum_i sqrt(x_i^2 + delta^2)

  with TAO's Newton method. The second term favours sparse signals. The Hessian is a shell that offers only a product,
  and nothing here mentions fioinv: an option chooses it. TAO needs real PETSc.
*/
static const char help[] = "Deblurs a train of pulses with TAO. Try -dll_append libfioinv.so -tao_nls_pc_type fioinv\n";

#include <petsctao.h>

typedef struct {
  Mat K;
  Vec b, misfit, curvature;
  PetscReal lambda, delta;
} Deblurring;

static PetscErrorCode CreateBlur(PetscInt n, Mat *K) {
  const PetscInt reach = 20, width = 2 * reach + 1;
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, width, NULL, width, NULL, K));
  PetscCall(MatGetOwnershipRange(*K, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal sigma = 2.5 + PetscSinReal(2 * PETSC_PI * i / n);
    for (PetscInt j = PetscMax(0, i - reach); j < PetscMin(n, i + reach + 1); j++)
      PetscCall(MatSetValue(*K, i, j, PetscExpReal(-PetscSqr((i - j) / sigma) / 2) / sigma, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetPulses(Vec x) {
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(VecSetValue(x, i, PetscCosReal(i / 50.0) * PetscExpReal(-PetscSqr(i % 32 - 16) / 8.0), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(0);
}

/* root = sqrt(x^2 + delta^2) */
static PetscErrorCode SmoothedModulus(const Deblurring *problem, Vec x, Vec root) {
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(root, x, x));
  PetscCall(VecShift(root, PetscSqr(problem->delta)));
  PetscCall(VecSqrtAbs(root));
  PetscFunctionReturn(0);
}

static PetscErrorCode Objective(Tao tao, Vec x, PetscReal *value, Vec gradient, void *ctx) {
  const Deblurring *problem = ctx;
  PetscReal misfit, penalty;

  PetscFunctionBeginUser;
  (void)tao;
  PetscCall(SmoothedModulus(problem, x, gradient));
  PetscCall(VecNorm(gradient, NORM_1, &penalty));
  PetscCall(VecPointwiseDivide(gradient, x, gradient));
  PetscCall(VecScale(gradient, problem->lambda));
  PetscCall(MatMult(problem->K, x, problem->misfit));
  PetscCall(VecAXPY(problem->misfit, -1, problem->b));
  PetscCall(VecNorm(problem->misfit, NORM_2, &misfit));
  PetscCall(MatMultTransposeAdd(problem->K, problem->misfit, gradient, gradient));
  *value = misfit * misfit / 2 + problem->lambda * penalty;
  PetscFunctionReturn(0);
}

/* y = (K^T K + diag(curvature)) v */
static PetscErrorCode HessianProduct(Mat H, Vec v, Vec y) {
  Deblurring *problem;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(H, &problem));
  PetscCall(VecPointwiseMult(y, problem->curvature, v));
  PetscCall(MatMult(problem->K, v, problem->misfit));
  PetscCall(MatMultTransposeAdd(problem->K, problem->misfit, y, y));
  PetscFunctionReturn(0);
}

static PetscErrorCode UpdateHessian(Tao tao, Vec x, Mat H, Mat P, void *ctx) {
  const Deblurring *problem = ctx;

  PetscFunctionBeginUser;
  (void)tao;
  (void)P;
  PetscCall(SmoothedModulus(problem, x, problem->curvature));
  PetscCall(VecPow(problem->curvature, -3));
  PetscCall(VecScale(problem->curvature, problem->lambda * PetscSqr(problem->delta)));
  /* Assembling tells the preconditioner that the shell has changed. */
  PetscCall(MatAssemblyBegin(H, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(H, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode Minimize(Deblurring *problem, Vec x, PetscInt *linearIterations) {
  PetscInt local;
  Mat H;
  Tao tao;
  TaoConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(x, &local));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, local, local, PETSC_DETERMINE, PETSC_DETERMINE, problem, &H));
  PetscCall(MatShellSetOperation(H, MATOP_MULT, (void (*)(void))HessianProduct));
  PetscCall(MatSetOption(H, MAT_SPD, PETSC_TRUE));
  PetscCall(MatSetOption(H, MAT_SPD_ETERNAL, PETSC_TRUE));

  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAONLS));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Objective, problem));
  PetscCall(TaoSetHessian(tao, H, H, UpdateHessian, problem));
  PetscCall(TaoSetMaximumIterations(tao, 1000));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "TAO stopped: %s", TaoConvergedReasons[reason]);
  PetscCall(TaoGetLinearSolveIterations(tao, linearIterations));
  PetscCall(TaoDestroy(&tao));
  PetscCall(MatDestroy(&H));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  Deblurring problem = {.lambda = 1e-5, .delta = 0.1};
  PetscInt n = 2048, iterations;
  PetscReal error, size;
  Vec truth, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(CreateBlur(n, &problem.K));
  PetscCall(MatCreateVecs(problem.K, &truth, &problem.b));
  PetscCall(MatCreateVecs(problem.K, &problem.curvature, &problem.misfit));
  PetscCall(VecDuplicate(truth, &x));
  PetscCall(SetPulses(truth));
  PetscCall(MatMult(problem.K, truth, problem.b));

  PetscCall(VecSet(x, 0));
  PetscCall(Minimize(&problem, x, &iterations));
  PetscCall(VecAXPY(x, -1, truth));
  PetscCall(VecNorm(x, NORM_2, &error));
  PetscCall(VecNorm(truth, NORM_2, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %" PetscInt_FMT ", error %.1e\n", iterations, error / size));

  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&truth));
  PetscCall(VecDestroy(&problem.curvature));
  PetscCall(VecDestroy(&problem.misfit));
  PetscCall(VecDestroy(&problem.b));
  PetscCall(MatDestroy(&problem.K));
  PetscCall(PetscFinalize());
  return 0;
}
