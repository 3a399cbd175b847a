// Operators that cannot be inverted, and callers' mistakes.
#include "petsc/pc_support.hpp"

namespace fioinv::testing {
namespace {

constexpr PetscInt failureSize = 80;

Owned<Mat> healthyMat() { return matOfEntries(MATAIJ, failureSize, failureSize, blur(failureSize, failureSize)); }

// Two columns are equal.
Owned<Mat> singularMat() {
  const EntryFormula entry = blur(failureSize, failureSize);
  return matOfEntries(MATAIJ, failureSize, failureSize,
                      [&](PetscInt i, PetscInt j) { return entry(i, j == 7 ? 8 : j); });
}

void expectFailedSetup(const Solver &solver, PCFailedReason expected, const std::string &words) {
  EXPECT_TRUE(contains(outputOf(PETSC_STDERR, [&] { check(solver.trySolve()); }), words));
  EXPECT_EQ(solver.reason(), KSP_DIVERGED_PC_FAILED);
  PCFailedReason reason = PC_NOERROR;
  const char *message = nullptr;
  check(PCGetFailedReason(solver.pc(), &reason));
  check(PCFIOInvGetFailureMessage(solver.pc(), &message));
  EXPECT_EQ(reason, expected);
  EXPECT_TRUE(contains(message != nullptr ? message : "", words));
}

bool isInfinite(Vec vector) {
  PetscReal largest = 0;
  check(VecNorm(vector, NORM_INFINITY, &largest));
  return !std::isfinite(largest);
}

int productsUntilError = -1;

PetscErrorCode productThatBreaksOnOneRank(Mat shell, Vec x, Vec y) {
  PetscCall(MatMult(matBehind(shell), x, y));
  PetscCheck(productsUntilError-- != 0 || !shellFailsHere(), PETSC_COMM_SELF, PETSC_ERR_USER, "the simulator broke");
  return PETSC_SUCCESS;
}

TEST(PcFailures, ASingularKStopsEveryMethodAndSuggestsAShift) {
  const Owned<Mat> K = singularMat();
  const Solver solver(K, K);
  expectFailedSetup(solver, PC_FACTOR_NUMERIC_ZEROPIVOT, "-pc_fioinv_shift");
  for (KSPType method : {KSPLSQR, KSPRICHARDSON, KSPBICG, KSPBCGS, KSPCG, KSPPREONLY}) {
    check(KSPSetType(solver.ksp(), method));
    check(KSPSetNormType(solver.ksp(), KSP_NORM_DEFAULT));
    EXPECT_TRUE(isInfinite(solver.solve(randomOutput(K)))) << method;
    EXPECT_EQ(solver.reason(), KSP_DIVERGED_PC_FAILED) << method;
    EXPECT_EQ(solver.iterations(), 0) << method;
  }
  EXPECT_TRUE(isInfinite(solver.apply(randomOutput(K))));
  EXPECT_TRUE(contains(solver.view(), "setup failed"));
  PetscReal logdet = 0;
  EXPECT_TRUE(failsWith("singular", [&] { return PCFIOInvGetLogDeterminant(solver.pc(), &logdet); }));

  check(PCFIOInvSetShift(solver.pc(), 0.1));
  EXPECT_FALSE(isInfinite(solver.solve(randomOutput(K))));
  EXPECT_GT(solver.reason(), 0);
}

TEST(PcFailures, ASingularFioIsProvedSoAfterOneCompression) {
  const Formulas formulas = warp(500, 500);
  const Owned<Mat> K = fioMat(formulas);
  const Solver solver(K, K, "-pc_fioinv_monitor");
  const std::string progress = outputOf(PETSC_STDOUT, [&] {
    expectFailedSetup(solver, PC_FACTOR_NUMERIC_ZEROPIVOT, "singular: its smallest eigenvalue is at most");
  });
  EXPECT_TRUE(contains(progress, "compressing"));
  EXPECT_EQ(progress.find("compressing"), progress.rfind("compressing"));
}

TEST(PcFailures, FewerRowsThanColumnsNeedAShift) {
  const Owned<Mat> K = matOfEntries(MATAIJ, 59, 60, blur(59, 60));
  const Solver solver(K, K, "-ksp_type preonly -pc_fioinv_tol 1e-9");
  expectFailedSetup(solver, PC_FACTOR_NUMERIC_ZEROPIVOT, "59 rows and 60 columns");
  check(PCFIOInvSetShift(solver.pc(), 0.1));
  const Owned<Vec> b = randomOutput(K);
  const Owned<Mat> dense = matOfEntries(MATDENSE, 59, 60, blur(59, 60));
  EXPECT_LT(relativeError(solver.solve(b), denseLeastSquares(dense, b, nullptr, 0.1)), 1e-7);
}

TEST(PcFailures, ErrorIfNotConvergedRaisesTheCauseEveryTime) {
  const Owned<Mat> K = singularMat();
  const Solver solver(K, K, retriable + "-ksp_error_if_not_converged");
  for (int attempt = 0; attempt < 4; ++attempt) EXPECT_TRUE(failsWith("singular", [&] { return solver.trySolve(); }));
  const Owned<Mat> cured = healthyMat();
  check(KSPSetOperators(solver.ksp(), cured, cured));
  EXPECT_TRUE(solves(solver, cured, 5));
}

TEST(PcFailures, CuringTheKInsideANormalMatrixRecovers) {
  const Owned<Mat> K = matOfEntries(MATDENSE, failureSize, failureSize, [](PetscInt, PetscInt) { return 0; });
  const Owned<Mat> N = petscNormalMat(K);
  const Solver solver(K, N, "-ksp_type lsqr");
  expectFailedSetup(solver, PC_FACTOR_NUMERIC_ZEROPIVOT, "zero");
  check(MatShift(K, 2));
  check(MatScale(K, 3)); // MatShift() alone leaves the state of some dense Mats unchanged
  check(KSPSetOperators(solver.ksp(), K, N));
  check(KSPSetType(solver.ksp(), KSPGMRES));
  EXPECT_TRUE(solves(solver, K, 3));
}

TEST(PcFailures, AResetOrAnotherTypeForgetsTheFailure) {
  const Owned<Mat> K = singularMat();
  const Owned<Mat> cured = healthyMat();
  const Solver solver(K, K);
  expectFailedSetup(solver, PC_FACTOR_NUMERIC_ZEROPIVOT, "singular");
  check(KSPReset(solver.ksp()));
  check(KSPSetOperators(solver.ksp(), cured, cured));
  EXPECT_TRUE(solves(solver, cured, 5));
  check(KSPSetOperators(solver.ksp(), K, K));
  expectFailedSetup(solver, PC_FACTOR_NUMERIC_ZEROPIVOT, "singular");
  check(PCSetType(solver.pc(), PCJACOBI));
  check(KSPSetOperators(solver.ksp(), cured, cured));
  EXPECT_TRUE(solves(solver, cured, 50));
}

TEST(PcFailures, AUsableInverseThatMissesItsCheckComesWithAWarning) {
  const Owned<Mat> S = matOfEntries(MATAIJ, failureSize, failureSize, smoother(failureSize, 1));
  const Owned<Mat> shell = shellAround(S, {MATOP_MULT});
  const auto slightlyNonlinear = +[](Mat mat, Vec x, Vec y) -> PetscErrorCode {
    PetscCall(MatMult(matBehind(mat), x, y));
    Owned<Vec> modulus;
    PetscCall(VecDuplicate(x, modulus.out()));
    PetscCall(VecCopy(x, modulus));
    PetscCall(VecAbs(modulus));
    return VecAXPY(y, 1e-5, modulus);
  };
  check(MatShellSetOperation(shell, MATOP_MULT, asShellOperation(slightlyNonlinear)));
  const Solver solver(shell, shell, "-ksp_type preonly -pc_fioinv_tol 1e-10");
  EXPECT_TRUE(contains(outputOf(PETSC_STDERR, [&] { check(KSPSetUp(solver.ksp())); }), "PCFIOINV warning"));
  EXPECT_TRUE(solves(solver, S, 1, 1e-3));
  const Solver exact(S, S, "-pc_fioinv_pmat normal -pc_fioinv_tol 1e-10");
  EXPECT_EQ(outputOf(PETSC_STDERR, [&] { check(KSPSetUp(exact.ksp())); }), "");
}

TEST(PcFailures, AWrongAdjointIsCaughtByADotProductTest) {
  const Owned<Mat> K = healthyMat();
  const Owned<Mat> shell = shellAround(K);
  const auto slightlyOff = +[](Mat mat, Vec x, Vec y) -> PetscErrorCode {
    PetscCall(MatMultTranspose(matBehind(mat), x, y));
    return VecScale(y, 1.01);
  };
  const auto notTransposed = +[](Mat mat, Vec x, Vec y) { return MatMult(matBehind(mat), x, y); };
  for (const auto wrong : {slightlyOff, notTransposed}) {
    check(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, asShellOperation(wrong)));
    expectFailedSetup(Solver(shell, shell), PC_FACTOR_OTHER, "adjoint of K does not match");
  }
}

TEST(PcFailures, IndefiniteAndNotFiniteMatsAreNamed) {
  const Owned<Mat> S = matOfEntries(MATAIJ, failureSize, failureSize, smoother(failureSize, 1));
  check(MatShift(S, -6));
  expectFailedSetup(Solver(S, S, "-pc_fioinv_pmat normal"), PC_FACTOR_NUMERIC_ZEROPIVOT, "not positive definite");
  check(MatShift(S, NAN));
  const Owned<Mat> shell = shellAround(S);
  for (Mat K : {S.get(), shell.get()}) expectFailedSetup(Solver(K, K), PC_FACTOR_OTHER, "not finite");
}

TEST(PcFailures, SetupStopsAtTheMemoryBudgetAndResumesWithALargerOne) {
  const Owned<Mat> K = healthyMat();
  expectFailedSetup(Solver(K, K, "-pc_fioinv_memory_budget 0.001 -ksp_type preonly"), PC_FACTOR_OUTMEMORY, "budget");
  const Solver solver(K, K, "-pc_fioinv_memory_budget 0.001 -pc_fioinv_method factor");
  expectFailedSetup(solver, PC_FACTOR_OUTMEMORY, "-pc_fioinv_memory_budget");
  check(PCFIOInvSetMemoryBudget(solver.pc(), 100));
  EXPECT_TRUE(solves(solver, K, 5));
}

TEST(PcMistakes, UnsuitableMethodsAreToldToUseLsqr) {
  const Owned<Mat> square = healthyMat();
  const Owned<Mat> tall = matOfEntries(MATAIJ, 90, 60, blur(90, 60));
  const Solver solver(square, square, "-ksp_type cgls");
  for (int attempt = 0; attempt < 3; ++attempt)
    EXPECT_TRUE(failsWith("Use -ksp_type lsqr", [&] { return solver.trySolve(); }));
  check(KSPSetType(solver.ksp(), KSPLSQR));
  EXPECT_TRUE(solves(solver, square, 5));
  EXPECT_TRUE(
      failsWith("K K^H", [&] { return KSPSolveTranspose(solver.ksp(), randomInput(square), randomOutput(square)); }));
  EXPECT_TRUE(failsWith("Use -ksp_type lsqr", [&] { return Solver(tall, tall, "-ksp_type gmres").trySolve(); }));
  if (!realScalars) {
    EXPECT_TRUE(failsWith("Use -ksp_type lsqr", [&] { return Solver(square, square, "-ksp_type cgne").trySolve(); }));
  }
}

TEST(PcMistakes, APmatThatIsNotWhatItShouldBeIsAnError) {
  const Owned<Mat> square = healthyMat();
  const Owned<Mat> tall = matOfEntries(MATAIJ, 90, 60, blur(90, 60));
  const auto setUp = [](Mat mat, const std::string &options) { return PCSetUp(Solver(mat, mat, options).pc()); };
  EXPECT_TRUE(failsWith("has no adjoint", [&] { return setUp(shellAround(tall, {MATOP_MULT}), ""); }));
  EXPECT_TRUE(failsWith("90 by 60", [&] { return setUp(tall, "-pc_fioinv_pmat normal"); }));
  EXPECT_TRUE(failsWith("not Hermitian", [&] { return setUp(shellAround(square, {MATOP_MULT}), ""); }));
}

TEST(PcMistakes, AShiftThatSwampsSIsRefusedWhereGmresWouldCallItConverged) {
  const Owned<Mat> K = healthyMat();
  check(MatScale(K, 1e-20));
  for (const Owned<Mat> &mat : {K, normalMat(K)}) {
    const Solver solver(mat, mat, "-ksp_type gmres -pc_fioinv_shift 1e-3");
    EXPECT_TRUE(failsWith("shift of 0.001 swamps S", [&] { return solver.trySolve(); }));
    check(PCFIOInvSetShift(solver.pc(), 1e-46));
    EXPECT_TRUE(solves(solver, mat, 6));
  }
}

TEST(PcMistakes, ASizeBeyondTheMemoryIsRefusedBeforeAnythingIsAllocated) {
  constexpr PetscInt huge = 2'000'000'000;
  Owned<Mat> shell;
  check(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, huge, huge, nullptr, shell.out()));
  EXPECT_TRUE(failsWith("2000000000 unknowns need more than", [&] { return PCSetUp(Solver(shell, shell).pc()); }));
}

TEST(PcMistakes, AnAmplitudeThatIsNotFiniteIsAnError) {
  Formulas formulas = wave({32}, {32});
  formulas.amplitude = [](const double *, const double *xi) { return 1 / std::abs(xi[0]); };
  const Owned<Mat> K = fioMat(formulas);
  EXPECT_TRUE(failsWith("amplitude is not finite", [&] { return Solver(K, K).trySolve(); }));
}

TEST(PcMistakes, AShellsErrorOnOneRankEndsSetupOnAll) {
  const Owned<Mat> K = healthyMat();
  const Owned<Mat> shell = shellAround(K);
  check(MatShellSetOperation(shell, MATOP_MULT, asShellOperation(productThatBreaksOnOneRank)));
  for (const int healthyProducts : {0, 3, 40}) {
    productsUntilError = healthyProducts;
    const Solver solver(shell, shell, retriable);
    EXPECT_TRUE(failsWith("the simulator broke", [&] { return solver.trySolve(); }));
    EXPECT_TRUE(solves(solver, K, 5));
  }
}

TEST(PcMistakes, AnErrorDuringASolveLeavesTheOperatorsAsTheyWere) {
  const Owned<Mat> tall = matOfEntries(MATAIJ, 90, 60, blur(90, 60));
  const Solver solver(tall, tall, "-ksp_type lsqr");
  const auto interrupt = [](KSP, PetscInt, PetscReal, void *) -> PetscErrorCode {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER, "interrupted");
  };
  check(KSPMonitorSet(solver.ksp(), interrupt, nullptr, nullptr));
  for (int attempt = 0; attempt < 3; ++attempt)
    EXPECT_TRUE(failsWith("interrupted", [&] { return solver.trySolve(); }));
  Mat pmat = nullptr;
  check(KSPGetOperators(solver.ksp(), nullptr, &pmat));
  EXPECT_EQ(pmat, tall.get());
  check(KSPMonitorCancel(solver.ksp()));
  EXPECT_TRUE(solves(solver, tall, 5));
}

TEST(PcMistakes, SettingsThatDifferBetweenRanksAreRefused) {
  if (worldSize() == 1) GTEST_SKIP() << "one rank agrees with itself";
  const Owned<Mat> K = healthyMat();
  const Solver solver(K, K);
  PC pc = solver.pc();
  const bool first = worldRank() == 0;
  const PetscInt extent = first ? 80 : 40;
  EXPECT_TRUE(failsWith("same value", [&] { return PCFIOInvSetTolerance(pc, first ? 1e-2 : 1e-4); }));
  EXPECT_TRUE(failsWith("same value", [&] { return PCFIOInvSetHIFTolerance(pc, first ? PETSC_DECIDE : 1e-4); }));
  EXPECT_TRUE(failsWith("same value", [&] { return PCFIOInvSetShift(pc, worldRank()); }));
  EXPECT_TRUE(failsWith("same value", [&] { return PCFIOInvSetGrid(pc, 1, &extent); }));
  EXPECT_TRUE(failsWith("same value", [&] { return PCFIOInvSetEstimateError(pc, toPetscBool(first)); }));
  EXPECT_TRUE(failsWith("some ranks only", [&] { return PCFIOInvSetLoadFile(pc, first ? "factors" : nullptr); }));
  EXPECT_TRUE(solves(solver, K, 5));
}

TEST(PcMistakes, BadOptionsNameTheirValue) {
  const Owned<Mat> K = healthyMat();
  const Solver solver(K, K);
  PC pc = solver.pc();
  const std::array<PetscInt, 4> extent{4, 0, 4, 4};
  const std::array<PetscInt, 2> huge{PETSC_MAX_INT / 2, 4};
  EXPECT_TRUE(failsWith("-pc_fioinv_tol is 2", [&] { return PCFIOInvSetTolerance(pc, 2); }));
  EXPECT_TRUE(failsWith("-pc_fioinv_peel_tol is 0", [&] { return PCFIOInvSetPeelTolerance(pc, 0); }));
  EXPECT_TRUE(failsWith("-pc_fioinv_hif_tol is nan", [&] { return PCFIOInvSetHIFTolerance(pc, NAN); }));
  EXPECT_TRUE(failsWith("-pc_fioinv_shift is -1", [&] { return PCFIOInvSetShift(pc, -1); }));
  EXPECT_TRUE(failsWith("-pc_fioinv_memory_budget is -5", [&] { return PCFIOInvSetMemoryBudget(pc, -5); }));
  EXPECT_TRUE(failsWith("4 axes", [&] { return PCFIOInvSetGrid(pc, 4, extent.data()); }));
  EXPECT_TRUE(failsWith("0 points along axis 1", [&] { return PCFIOInvSetGrid(pc, 2, extent.data()); }));
  EXPECT_TRUE(failsWith("PetscInt", [&] { return PCFIOInvSetGrid(pc, 2, huge.data()); }));
  EXPECT_TRUE(failsWith("not a PCFIOInvBasis", [&] { return PCFIOInvSetBasis(pc, static_cast<PCFIOInvBasis>(3)); }));
  EXPECT_TRUE(failsWith("name of a file", [&] { return PCFIOInvSetSaveFile(pc, ""); }));
  EXPECT_TRUE(failsWith("is null", [&] { return PCFIOInvGetTolerance(pc, nullptr); }));
  EXPECT_TRUE(failsWith("is null", [&] { return PCFIOInvSetTolerance(nullptr, 0.1); }));
  EXPECT_TRUE(solves(solver, K, 5));
}

} // namespace
} // namespace fioinv::testing
