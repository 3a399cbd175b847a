// Options, reports, reuse between solves, and saved factorizations.
#include "petsc/pc_support.hpp"

#include <fstream>

namespace fioinv::testing {
namespace {

class PcLifecycle : public ::testing::Test {
protected:
  const Formulas formulas = withAmplitude(wave({140}, {140}));
  const Owned<Mat> K = fioMat(formulas);
};

TEST_F(PcLifecycle, OptionsHonourThePrefixAndReachTheGetters) {
  const ScopedOptions options(
      "-inner_pc_type fioinv -inner_pc_fioinv_tol 1e-4 -inner_pc_fioinv_hif_tol 1e-2 -inner_pc_fioinv_pmat normal "
      "-inner_pc_fioinv_grid 3,5 -inner_pc_fioinv_basis fourier -inner_pc_fioinv_shift 0.5 -inner_pc_fioinv_monitor "
      "-inner_pc_fioinv_memory_budget 7 -inner_pc_fioinv_estimate_error -inner_pc_fioinv_save out "
      "-inner_pc_fioinv_load in -pc_fioinv_peel_tol 0.3");
  Owned<PC> pc;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOptionsPrefix(pc, "inner_"));
  check(PCSetFromOptions(pc));
  const auto get = [&](auto getter, auto value) {
    check(getter(pc, &value));
    return value;
  };
  EXPECT_EQ(get(PCFIOInvGetTolerance, 0.0), 1e-4);
  EXPECT_EQ(get(PCFIOInvGetPeelTolerance, 0.0), 1e-4);
  EXPECT_EQ(get(PCFIOInvGetHIFTolerance, 0.0), 1e-2);
  EXPECT_EQ(get(PCFIOInvGetShift, 0.0), 0.5);
  EXPECT_EQ(get(PCFIOInvGetMemoryBudget, 0.0), 7);
  EXPECT_EQ(get(PCFIOInvGetPmatType, PC_FIOINV_PMAT_AUTO), PC_FIOINV_PMAT_NORMAL);
  EXPECT_EQ(get(PCFIOInvGetBasis, PC_FIOINV_BASIS_AUTO), PC_FIOINV_BASIS_FOURIER);
  EXPECT_TRUE(get(PCFIOInvGetMonitor, PETSC_FALSE));
  EXPECT_TRUE(get(PCFIOInvGetEstimateError, PETSC_FALSE));
  EXPECT_STREQ(get(PCFIOInvGetSaveFile, ""), "out");
  EXPECT_STREQ(get(PCFIOInvGetLoadFile, ""), "in");
  PetscInt dim = 0;
  std::array<PetscInt, 3> extent{};
  check(PCFIOInvGetGrid(pc, &dim, extent.data()));
  EXPECT_EQ(dim, 2);
  EXPECT_EQ(extent, (std::array<PetscInt, 3>{3, 5, 0}));
  EXPECT_TRUE(contains(printedBy([&](PetscViewer viewer) { return PCView(pc, viewer); }), "grid 3 x 5"));

  check(PCSetType(pc, PCNONE));
  PetscReal tolerance = 0;
  EXPECT_EQ(PCFIOInvSetTolerance(pc, 0.1), PETSC_SUCCESS);
  EXPECT_NE(outcomeOf([&] { return PCFIOInvGetTolerance(pc, &tolerance); }).code, PETSC_SUCCESS);
}

TEST_F(PcLifecycle, SetupReportsItsProgressAndItsResult) {
  const Solver solver(K, K, "-pc_fioinv_monitor -pc_fioinv_estimate_error");
  const std::string printed = outputOf(PETSC_STDOUT, [&] { check(solver.trySolve()); });
  for (const char *words : {"level", "||I - G S|| ="}) EXPECT_TRUE(contains(printed, words));
  EXPECT_EQ(outputOf(PETSC_STDOUT, [&] { check(solver.trySolve()); }), "");
  for (const char *words : {"Pmat is K", "140", "products with S", "remaining", "root", "SLEPc"})
    EXPECT_TRUE(contains(solver.view(), words));
  const PCFIOInvStatistics statistics = solver.statistics();
  EXPECT_GT(statistics.products, 0);
  EXPECT_GT(statistics.peelSeconds * statistics.factorSeconds * statistics.checkSeconds, 0);
  EXPECT_GT(statistics.hmatrixBytes * statistics.factorBytes, 0);
  EXPECT_NE(statistics.basis, PC_FIOINV_BASIS_AUTO);
}

TEST(PcView, GivesTheConditionNumberAndWhatItDoesToTheButterflysError) {
  Formulas formulas = wave({100}, {100}, 0); // K is a multiple of a unitary matrix, but for the amplitude
  formulas.amplitude = [](const double *, const double *xi) { return xi[0] == 7 ? 0.01 : 1; };
  const Owned<Mat> K = fioMat(formulas);
  const Solver solver(K, K);
  check(solver.trySolve());
  EXPECT_TRUE(contains(solver.view(), "cond(S) is about 1e+04"));
  EXPECT_TRUE(contains(solver.view(), "off by 0.0001"));
}

// G is frozen while S is scaled by 1.25, so that I - G S is -I / 4.
TEST(PcEstimate, IsTheTwoNormOfTheTrueError) {
  const Owned<Mat> S = matOfEntries(MATAIJ, 91, 91, smoother(91, 1));
  const Solver solver(S, S, "-pc_fioinv_pmat normal -pc_fioinv_tol 1e-9 -ksp_reuse_preconditioner");
  PetscReal error = 1;
  check(PCFIOInvEstimateError(solver.pc(), &error));
  EXPECT_LT(error, 1e-8);
  check(MatScale(S, 1.25));
  check(PCFIOInvEstimateError(solver.pc(), &error));
  EXPECT_NEAR(error, 0.25, 0.005);
}

TEST_F(PcLifecycle, ASweepOverShiftsPeelsOnce) {
  const Owned<Vec> w = randomWeights(K);
  const Owned<Mat> S = normalMat(K, w, 1);
  const Solver solver(S, S, "-ksp_type cg");
  for (const double lambda : {1.0, 300.0, 0.01}) {
    check(MatFIONormalSetShift(S, lambda));
    EXPECT_TRUE(solves(solver, S, 4)) << lambda;
  }
  const Owned<Mat> another = normalMat(K, w, 2000);
  check(KSPSetOperators(solver.ksp(), another, another));
  EXPECT_TRUE(solves(solver, another, 4));
  check(KSPSetOperators(solver.ksp(), another, S));
  check(PCFIOInvSetShift(solver.pc(), 2000));
  EXPECT_TRUE(solves(solver, another, 4));
  EXPECT_EQ(solver.statistics().peelings, 1);

  check(MatFIONormalSetWeights(S, randomWeights(K, 2)));
  EXPECT_GE(solver.statistics().peelings, 2);
}

TEST_F(PcLifecycle, AChangeOfKRebuildsEvenInsideANormalMatrix) {
  const Owned<Mat> S = normalMat(K);
  const Owned<Mat> N = petscNormalMat(K);
  for (Mat mat : {K.get(), S.get(), N.get()}) {
    const Solver solver(mat, mat, "-ksp_type preonly");
    EXPECT_TRUE(solves(solver, mat, 1, 1e-2));
    check(MatScale(K, 3));
    EXPECT_TRUE(solves(solver, mat, 1, 1e-2));
    check(MatScale(K, 0.5));
    const Owned<Vec> x = randomInput(K);
    EXPECT_LT(relativeError(solver.apply(times(mat, x)), x), 1e-2);
    EXPECT_EQ(solver.statistics().peelings, 3);

    check(KSPSetReusePreconditioner(solver.ksp(), PETSC_TRUE));
    check(MatScale(K, 0.5));
    check(solver.trySolve());
    EXPECT_EQ(solver.statistics().peelings, 3);
  }
}

TEST_F(PcLifecycle, TheScalingOfANormalMatrixIsNotMissed) {
  const Owned<Vec> d = randomWeights(K);
  for (const Owned<Mat> &mat : {normalMat(K, nullptr, 2), petscNormalMat(K)}) {
    const Solver solver(mat, mat, "-ksp_type preonly");
    check(MatScale(mat, 7));
    EXPECT_TRUE(solves(solver, mat, 1, 1e-2));
    check(MatDiagonalScale(mat, d, d));
    EXPECT_TRUE(solves(solver, mat, 1, 1e-2));
  }
}

TEST_F(PcLifecycle, AReloadedPcAppliesIdenticallyAndLaterRebuilds) {
  const ScratchFile file;
  const Owned<Mat> S = normalMat(K, nullptr, 2);
  const Owned<Vec> x = randomInput(S);
  for (const std::string options : {"-pc_fioinv_basis native", "-pc_fioinv_basis fourier -pc_fioinv_tol 1e-8"}) {
    const Solver saving(S, S, options + " -pc_fioinv_save " + file.path());
    const Owned<Vec> expected = saving.apply(x);
    const Solver loading(S, S, "-ksp_type cg -pc_fioinv_load " + file.path());
    EXPECT_EQ(relativeError(loading.apply(x), expected), 0);
    EXPECT_EQ(loading.statistics().peelings, 0);
    PetscReal saved = 0;
    PetscReal loaded = 1;
    check(PCFIOInvGetLogDeterminant(saving.pc(), &saved));
    check(PCFIOInvGetLogDeterminant(loading.pc(), &loaded));
    EXPECT_EQ(loaded, saved);
    check(MatShift(S, 500));
    EXPECT_TRUE(solves(loading, S, 4));
  }
}

TEST_F(PcLifecycle, AFileMovesBetweenNumbersOfRanks) {
  const ScratchFile fromAll;
  const ScratchFile fromOne;
  EXPECT_TRUE(solves(Solver(K, K, "-pc_fioinv_save " + fromAll.path()), K, 5));
  if (worldRank() == 0) {
    const Owned<Mat> alone = fioMat(formulas, PETSC_COMM_SELF);
    EXPECT_TRUE(solves(Solver(alone, alone, "-pc_fioinv_load " + fromAll.path() + " -pc_fioinv_save " + fromOne.path()),
                       alone, 5));
    const auto contents = [](const ScratchFile &file) { return concatenate(std::ifstream(file.path()).rdbuf()); };
    EXPECT_TRUE(contents(fromOne) == contents(fromAll));
  }
  MPI_Barrier(PETSC_COMM_WORLD);
  EXPECT_TRUE(solves(Solver(K, K, "-pc_fioinv_load " + fromOne.path()), K, 5));
}

TEST_F(PcLifecycle, AFileOfAnotherOperatorOrShiftIsRefused) {
  const ScratchFile file;
  check(Solver(K, K, "-pc_fioinv_save " + file.path()).trySolve());
  const std::string load = "-pc_fioinv_load " + file.path();
  EXPECT_TRUE(
      failsWith("made for the shift 0", [&] { return Solver(K, K, load + " -pc_fioinv_shift 1e-3").trySolve(); }));
  for (const Formulas &other : {withAmplitude(wave({140}, {140}, 0.06)), wave({20}, {20})}) {
    const Owned<Mat> mat = fioMat(other);
    EXPECT_TRUE(failsWith("belongs to another operator", [&] { return Solver(mat, mat, load).trySolve(); }));
  }

  // The last block belongs to one rank, whose finding must reach the others.
  if (worldRank() == 0) std::fstream(file.path()).seekp(-4, std::ios::end) << "oops";
  MPI_Barrier(PETSC_COMM_WORLD);
  const Solver solver(K, K, retriable + load);
  EXPECT_TRUE(failsWith("corrupt", [&] { return solver.trySolve(); }));
  check(PCFIOInvSetLoadFile(solver.pc(), nullptr));
  EXPECT_TRUE(solves(solver, K, 5));
}

TEST_F(PcLifecycle, AFileWithARegularizerAndAShiftBelongsToBoth) {
  const ScratchFile file;
  const Owned<Mat> S = normalMat(K, nullptr, 2);
  const Owned<Mat> R = sparseLike(S, [](PetscInt i, PetscInt j) { return i == j ? 2 : 0; });
  check(MatFIONormalSetRegularizer(S, R));
  // So loose a G passes the probe for many operators.
  const auto solveWith = [&](const std::string &options) {
    return Solver(S, S, "-ksp_type cg -pc_fioinv_tol 0.1 " + options + " " + file.path()).trySolve();
  };
  check(solveWith("-pc_fioinv_shift 0.5 -pc_fioinv_save"));
  check(solveWith("-pc_fioinv_shift 0.5 -pc_fioinv_load"));
  EXPECT_TRUE(failsWith("made for the shift 2.5", [&] { return solveWith("-pc_fioinv_shift 0.6 -pc_fioinv_load"); }));
  check(MatFIONormalSetShift(S, 2.1));
  EXPECT_TRUE(failsWith("made for the shift 2.5", [&] { return solveWith("-pc_fioinv_shift 0.5 -pc_fioinv_load"); }));
}

TEST_F(PcLifecycle, AFailedSaveKeepsTheFactorization) {
  const ScratchFile file;
  const Solver solver(K, K, retriable + "-pc_fioinv_save " + file.path() + "/no/such/folder");
  EXPECT_TRUE(failsWith("Cannot save", [&] { return solver.trySolve(); }));
  check(PCFIOInvSetSaveFile(solver.pc(), file.path().c_str()));
  EXPECT_TRUE(solves(solver, K, 5));
  EXPECT_EQ(solver.statistics().peelings, 1);
  EXPECT_TRUE(std::ifstream(file.path()).good());
}

TEST(PcFixture, AFileLoadsUnderAnotherTypeOfButterflyButNotForAnotherOperator) {
  const ScopedOptions options("-mat_fio_tol 1e-4");
  const Formulas formulas = withAmplitude(wave({200}, {200}, 0.05), 30);
  const Formulas another = withAmplitude(wave({200}, {200}, 0.06), 30);
  const Owned<Mat> K = fioMat(formulas);
  const ScratchFile file;
  check(MatFIOSetType(K, MAT_FIO_ID));
  check(Solver(K, K, "-pc_fioinv_tol 1e-8 -pc_fioinv_save " + file.path()).trySolve());
  check(MatFIOSetType(K, MAT_FIO_NUFFT));
  const Solver loading(K, K, "-pc_fioinv_load " + file.path());
  EXPECT_TRUE(solves(loading, K, 5));
  EXPECT_EQ(loading.statistics().peelings, 0);
  const Owned<Mat> other = fioMat(another);
  const Solver refusing(other, other, retriable + "-pc_fioinv_load " + file.path());
  EXPECT_TRUE(failsWith("another operator", [&] { return refusing.trySolve(); }));
}

// Written by the first release, on complex scalars, for the phase and amplitude below at a tolerance of 1e-3.
TEST(PcFixture, AFileOfFormat1StillInvertsItsOperator) {
  const Formulas formulas = withAmplitude(wave({40}, {40}, 0.05), 3);
  const Owned<Mat> K = fioMat(formulas);
  const Solver solver(K, K, "-ksp_type preonly -pc_fioinv_load " FIOINV_FIXTURES "/wave40-format1.fioinv");
  EXPECT_TRUE(solves(solver, denseMat(formulas), 1, 1e-2));
  EXPECT_EQ(solver.statistics().peelings, 0);
}

// Written by release 0.3.0 for lambda = 2 at a tolerance of 1e-3. Its header holds the shift 1, whatever lambda was.
TEST(PcFixture, AFileOfFormat2WithARegularizerAndAShiftIsJudgedByTheProbe) {
  const Formulas formulas = withAmplitude(wave({40}, {40}, 0.05), 3);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> S = normalMat(K, nullptr, 2);
  const auto ramp = [](PetscInt i, PetscInt j) {
    const PetscInt unknown = i / scalarsPerValue;
    return i == j ? 1.0 + static_cast<double>(unknown) : 0;
  };
  const Owned<Mat> R = sparseLike(S, ramp);
  check(MatFIONormalSetRegularizer(S, R));
  const std::string options =
      "-ksp_type cg -pc_fioinv_shift 0.5 -pc_fioinv_load " FIOINV_FIXTURES "/wave40-regularized-format2.fioinv";
  const Solver loading(S, S, options);
  EXPECT_TRUE(solves(loading, S, 6));
  EXPECT_EQ(loading.statistics().peelings, 0);
  check(MatFIONormalSetShift(S, 4));
  EXPECT_TRUE(failsWith("another operator", [&] { return Solver(S, S, options).trySolve(); }));
}

} // namespace
} // namespace fioinv::testing
