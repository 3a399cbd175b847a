// The symbol as PETSc's users meet it, and the choice between it and factors.
#include "inversion/methods.hpp"
#include "petsc/pc_support.hpp"

namespace fioinv::testing {
namespace {

int shellProducts = 0;

PetscErrorCode countedProduct(Mat shell, Vec x, Vec y) {
  ++shellProducts;
  return MatMult(matBehind(shell), x, y);
}

Owned<Mat> countingShell(Mat mat) {
  Owned<Mat> shell = shellAround(mat, {MATOP_MULT});
  check(MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<ShellOperation>(countedProduct)));
  return shell;
}

// -div(a grad) + shift on a box, where a varies by a factor of 50.
Owned<Mat> diffusion(const std::array<PetscInt, 3> &n, double shift) {
  const PetscInt size = n[0] * n[1] * n[2];
  Owned<Mat> mat;
  check(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 7, nullptr, 7, nullptr, mat.out()));
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    check(MatSetValue(mat, i, i, shift, ADD_VALUES));
    for (PetscInt axis = 0, stride = 1; axis < 3; stride *= n[axis++])
      for (const PetscInt step : {-1, 1}) {
        const PetscInt next = i / stride % n[axis] + step;
        if (next < 0 || next >= n[axis]) continue;
        const double a =
            std::exp(2 * std::sin(3.0 * static_cast<double>(2 * i + step * stride) / static_cast<double>(size)));
        check(MatSetValue(mat, i, i, a, ADD_VALUES));
        check(MatSetValue(mat, i, i + step * stride, -a, ADD_VALUES));
      }
  }
  check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  return mat;
}

PCFIOInvMethod methodInUse(const Solver &solver) {
  PCFIOInvMethod method = PC_FIOINV_METHOD_AUTO;
  check(PCFIOInvGetMethodInUse(solver.pc(), &method));
  return method;
}

const std::string withSymbol = "-ksp_type cg -pc_fioinv_method symbol ";

class PcChoice : public ::testing::Test {
protected:
  const Owned<Mat> stored = diffusion({21, 18, 1}, 0.05);
  const Owned<Mat> shell = countingShell(stored);
  const std::string oneSolve = "-pc_fioinv_solves 1 -pc_fioinv_grid 21,18 ";
};

TEST(PcSymbol, ServesShellsAndStoredMatsOnAnyGrid) {
  for (const std::array<PetscInt, 3> &n : {std::array<PetscInt, 3>{701, 1, 1}, {45, 37, 1}, {11, 9, 13}}) {
    const Owned<Mat> stored = diffusion(n, 0.2);
    const std::string grid = concatenate("-pc_fioinv_grid ", n[0], ",", n[1], ",", n[2]);
    for (const Owned<Mat> &mat : {Owned<Mat>::share(stored), countingShell(stored)}) {
      const Solver solver(mat, mat, withSymbol + grid);
      shellProducts = 0;
      EXPECT_TRUE(solves(solver, stored, 36)) << grid;
      EXPECT_LE(solver.statistics().products, 10);
      EXPECT_LE(shellProducts, solver.statistics().products + solver.iterations());
    }
  }
}

TEST(PcSymbol, ServesAnFioMatInEveryKindOfSolver) {
  const Formulas formulas = withAmplitude(wave({800}, {600}), 10);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K);
  const std::string symbol = "-pc_fioinv_method symbol -ksp_type ";
  EXPECT_TRUE(solves(Solver(S, S, symbol + "cg"), S, 35));
  EXPECT_TRUE(solves(Solver(S, S, symbol + "gmres -ksp_pc_side right"), S, 35));
  EXPECT_TRUE(solves(Solver(K, K, symbol + "lsqr"), K, 35));
  const Formulas asMany = withAmplitude(wave({300}, {300}));
  const Owned<Mat> square = fioMat(asMany);
  EXPECT_TRUE(solves(Solver(square, square, symbol + "gmres"), square, 35));
}

TEST(PcSymbol, KeepsRealUnknownsReal) {
  if (realScalars) GTEST_SKIP() << "there is no imaginary part";
  const Formulas formulas = withAmplitude(wave({200}, {150}), 10);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K, nullptr, 1);
  check(MatFIONormalSetRealUnknowns(S, PETSC_TRUE));
  const Owned<Vec> x = randomInput(S);
  check(VecRealPart(x));
  const Owned<Vec> found = Solver(S, S, withSymbol + "-ksp_max_it 200").solve(times(S, x));
  EXPECT_LT(relativeError(found, x), 1e-7);
  PetscReal imaginary = 1;
  check(VecImaginaryPart(found));
  check(VecNorm(found, NORM_INFINITY, &imaginary));
  EXPECT_EQ(imaginary, 0);
}

TEST(PcMethods, EveryRowOfTheTableCanBeForcedByNameAndSolves) {
  EXPECT_STREQ(methodTable().at(PC_FIOINV_METHOD_FACTOR - 1).name, "factor");
  EXPECT_STREQ(methodTable().at(PC_FIOINV_METHOD_SYMBOL - 1).name, "symbol");
  const Owned<Mat> S = diffusion({12, 10, 1}, 0.5);
  const Solver reused(S, S, "-ksp_type cg -pc_fioinv_grid 12,10");
  for (const MethodRow &row : methodTable()) {
    SCOPED_TRACE(row.name);
    const Solver solver(S, S, concatenate("-ksp_type cg -pc_fioinv_grid 12,10 -pc_fioinv_method ", row.name));
    PCFIOInvMethod method = PC_FIOINV_METHOD_AUTO;
    check(PCFIOInvGetMethod(solver.pc(), &method));
    check(PCFIOInvSetMethod(reused.pc(), method));
    for (const Solver *each : {&solver, &reused}) {
      EXPECT_TRUE(solves(*each, S, 120));
      EXPECT_TRUE(contains(each->view(), concatenate("method in use: ", row.name, ", since it was asked for")));
      EXPECT_EQ(methodInUse(*each), row.givesFactors ? PC_FIOINV_METHOD_FACTOR : PC_FIOINV_METHOD_SYMBOL);
    }
  }
}

TEST_F(PcChoice, SettingsAreCheckedAndShown) {
  const Solver solver(shell, shell, "-ksp_type cg " + oneSolve);
  PetscInt count = 0;
  PCFIOInvMethod method = PC_FIOINV_METHOD_FACTOR;
  check(PCFIOInvGetSolveCount(solver.pc(), &count));
  check(PCFIOInvGetMethod(solver.pc(), &method));
  EXPECT_EQ(count, 1);
  EXPECT_EQ(method, PC_FIOINV_METHOD_AUTO);
  EXPECT_TRUE(failsWith("-pc_fioinv_solves is 0", [&] { return PCFIOInvSetSolveCount(solver.pc(), 0); }));
  const auto pastTheTable = static_cast<PCFIOInvMethod>(methodTable().size() + 1);
  EXPECT_TRUE(failsWith("-pc_fioinv_method", [&] { return PCFIOInvSetMethod(solver.pc(), pastTheTable); }));
  EXPECT_TRUE(solves(solver, stored, 45));
  EXPECT_TRUE(contains(solver.view(), "method in use: symbol, since it is forecast to cost least for 1 solve"));

  check(PCFIOInvSetSolveCount(solver.pc(), PETSC_DECIDE));
  EXPECT_TRUE(solves(solver, stored, 5));
  EXPECT_TRUE(contains(solver.view(), "method in use: factor, since -pc_fioinv_solves was not given"));
  check(PCFIOInvSetMethod(solver.pc(), PC_FIOINV_METHOD_SYMBOL));
  EXPECT_EQ(methodInUse(solver), PC_FIOINV_METHOD_SYMBOL);
}

// Factors of a line would take a few hundred products, but these take one for each unknown.
TEST_F(PcChoice, AMissingGridDoesNotMakeFactorsLookCheap) {
  const Owned<Mat> plane = diffusion({40, 36, 1}, 1e-3);
  const Owned<Mat> mat = countingShell(plane);
  const Solver solver(mat, mat, "-ksp_type cg -ksp_max_it 1000 -pc_fioinv_solves 3");
  const std::string warning = outputOf(PETSC_STDERR, [&] { EXPECT_TRUE(solves(solver, plane, 400)); });
  EXPECT_TRUE(contains(warning, "no grid"));
  EXPECT_EQ(methodInUse(solver), PC_FIOINV_METHOD_SYMBOL);
  EXPECT_GT(3 * solver.iterations(), 500); // so the forecast for a line would have won
}

TEST_F(PcChoice, WhatTakesGForTheInverseGetsFactorsOrAnError) {
  const ScratchFile file;
  const Owned<Vec> truth = randomInput(shell);
  const Owned<Vec> b = times(stored, truth);
  const Owned<Vec> out = randomInput(shell);
  const Owned<Mat> block = randomBlock(b, 2);
  const Owned<Mat> solutions = randomBlock(b, 2);
  PetscReal logarithm = 0;
  const auto directly = [](const Solver &solver) {
    check(KSPSetType(solver.ksp(), KSPPREONLY));
    return solver.ksp();
  };
  const std::vector<std::function<PetscErrorCode(const Solver &)>> uses{
      [&](const Solver &solver) { return KSPSolve(directly(solver), b, out); },
      [&](const Solver &solver) { return KSPMatSolve(directly(solver), block, solutions); },
      [&](const Solver &solver) { return PCFIOInvGetLogDeterminant(solver.pc(), &logarithm); },
      [&](const Solver &solver) { return PCFIOInvEstimateVariance(solver.pc(), 1, out); },
      [&](const Solver &solver) { return PCApplySymmetricRight(solver.pc(), b, out); },
      [&](const Solver &solver) {
        check(PCFIOInvSetSaveFile(solver.pc(), file.path().c_str()));
        return PCSetUp(solver.pc());
      }};
  const std::string options = oneSolve + "-pc_fioinv_basis native -ksp_type cg ";
  for (const auto &use : uses) {
    const Solver automatic(stored, stored, options + "-pc_fioinv_pmat normal");
    EXPECT_EQ(methodInUse(automatic), PC_FIOINV_METHOD_SYMBOL);
    check(use(automatic));
    EXPECT_LT(relativeError(automatic.apply(b), truth), 1e-2);
    const Solver rough(stored, stored, options + "-pc_fioinv_pmat normal -pc_fioinv_method symbol");
    EXPECT_TRUE(failsWith("needs the factors of S", [&] { return use(rough); }));
  }
}

// Columns of random scale hide the smoothness that the symbol rests on.
TEST(PcReview, ASlowSolveGoesOnToFactorsAndEndsRight) {
  const Owned<Mat> stored = diffusion({400, 1, 1}, 1e-5);
  const Owned<Vec> scales = randomInput(stored);
  check(VecPointwiseMult(scales, scales, randomWeights(stored)));
  check(VecRealPart(scales));
  check(MatDiagonalScale(stored, scales, scales));
  check(MatShift(stored, 1e-5));
  const Owned<Mat> shell = countingShell(stored);
  const std::string options = "-ksp_max_it 5000 -ksp_error_if_not_converged -pc_fioinv_solves 2 -pc_fioinv_grid 400 ";
  const Solver single(shell, shell, options + "-ksp_type cg");
  EXPECT_EQ(methodInUse(single), PC_FIOINV_METHOD_SYMBOL);
  EXPECT_TRUE(solves(single, stored, 120, 1e-6));
  EXPECT_EQ(methodInUse(single), PC_FIOINV_METHOD_FACTOR);
  EXPECT_GT(single.iterations(), 8);
  PetscInt limit = 0;
  check(KSPGetTolerances(single.ksp(), nullptr, nullptr, nullptr, &limit));
  EXPECT_EQ(limit, 5000);

  const Solver batch(shell, shell, options + "-ksp_type batchcg");
  const Owned<Mat> truth = randomBlock(scales, 2);
  const Owned<Mat> x = randomBlock(scales, 2, 2);
  Owned<Mat> b;
  check(MatMatMult(stored, truth, MAT_INITIAL_MATRIX, PETSC_DEFAULT, b.out()));
  check(KSPMatSolve(batch.ksp(), b, x));
  EXPECT_LT(relativeError(x, truth), 1e-6);
  EXPECT_EQ(methodInUse(batch), PC_FIOINV_METHOD_FACTOR);
}

// K is a Gaussian blur on n x n pixels that is sampled at every step-th pixel each way, as in super-resolution.
Owned<Mat> sampledBlur(PetscInt n, PetscInt step, double width) {
  const PetscInt m = n / step;
  return matOfEntries(MATAIJ, m * m, n * n, [=](PetscInt i, PetscInt j) {
    const PetscInt across = i % m * step - j % n;
    const PetscInt down = i / m * step - j / n;
    const double exponent = static_cast<double>(across * across + down * down) / (2 * width * width);
    return PetscScalar(exponent < 12 ? std::exp(-exponent) : 0);
  });
}

TEST(PcReview, PlainCgIsKeptWhileItIsFastAndThenHandsOverItsIterate) {
  for (const auto &[step, width] : {std::pair(2, 1.0), {3, 1.5}, {4, 2.0}, {2, 1.8}}) {
    SCOPED_TRACE(concatenate("every ", step, " pixels under a blur of ", width));
    const Owned<Mat> K = sampledBlur(48, step, width);
    const Owned<Mat> S = normalMat(K, nullptr, 1e-4 * std::pow(2 * M_PI * width * width / step, 2));
    const Owned<Mat> shell = countingShell(S);
    const Owned<Vec> b = randomInput(S);
    check(MatFIONormalFormRHS(S, times(K, randomInput(K)), nullptr, b));
    const std::string limits = "-ksp_rtol 1e-6 -ksp_max_it 2000 -ksp_error_if_not_converged ";
    const std::string options = limits + "-ksp_type cg -ksp_norm_type unpreconditioned ";
    const Solver plain(shell, shell, options + "-pc_type none");
    plain.solve(b);
    const Solver solver(shell, shell, options + "-pc_fioinv_solves 1 -pc_fioinv_grid 48,48");
    shellProducts = 0;
    EXPECT_LT(relativeError(times(S, solver.solve(b)), b), 1.1e-6);
    const bool hasGap = 2 * width <= step;
    EXPECT_LE(shellProducts, hasGap ? plain.iterations() + 10 : plain.iterations() / 2);
    EXPECT_LE(shellProducts, solver.statistics().products + solver.iterations() + 1);
    EXPECT_TRUE(contains(solver.view(), "the last solve left G out of the first"));
    PetscBool hasGuess = PETSC_TRUE;
    check(KSPGetInitialGuessNonzero(solver.ksp(), &hasGuess));
    EXPECT_EQ(hasGuess, PETSC_FALSE);

    const Solver gmres(shell, shell, limits + "-ksp_type gmres -pc_fioinv_solves 1 -pc_fioinv_grid 48,48");
    gmres.solve(b);
    EXPECT_LE(gmres.iterations(), plain.iterations() + 10);
  }
}

TEST_F(PcChoice, FactorsThatAreTooLargeGiveWayToTheSymbolWithOneWarning) {
  const Solver solver(shell, shell,
                      "-ksp_type cg -ksp_error_if_not_converged -pc_fioinv_grid 21,18 -pc_fioinv_memory_budget 0.001");
  EXPECT_TRUE(contains(outputOf(PETSC_STDERR, [&] { EXPECT_TRUE(solves(solver, stored, 45)); }), "are too large"));
  check(MatShift(stored, 1));
  EXPECT_EQ(outputOf(PETSC_STDERR, [&] { EXPECT_TRUE(solves(solver, stored, 45)); }), "");
  PetscReal logarithm = 0;
  EXPECT_TRUE(
      failsWith("-pc_fioinv_memory_budget", [&] { return PCFIOInvGetLogDeterminant(solver.pc(), &logarithm); }));
  EXPECT_TRUE(solves(solver, stored, 45));
}

TEST_F(PcChoice, AShellWhoseDataChangeIsRefreshedWithAFewProducts) {
  const Solver solver(shell, shell, "-ksp_type cg " + oneSolve);
  EXPECT_TRUE(solves(solver, stored, 45));
  check(MatScale(stored, 3));
  shellProducts = 0;
  EXPECT_TRUE(solves(solver, stored, 45));
  EXPECT_LE(shellProducts, solver.iterations() + 4);
  EXPECT_TRUE(contains(solver.view(), "refreshed from the last S"));
}

} // namespace
} // namespace fioinv::testing
