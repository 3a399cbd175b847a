// What the preconditioner applies for each combination of Amat, Pmat and KSP.
#include "petsc/pc_support.hpp"

namespace fioinv::testing {
namespace {

constexpr const char *exactButterfly = "-mat_fio_tol 1e-11";

class PcSquare : public ::testing::Test {
protected:
  const ScopedOptions options{exactButterfly};
  const Formulas formulas = withAmplitude(wave({150}, {150}));
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> truth = denseMat(formulas);
};

TEST_F(PcSquare, EveryMethodForSquareSystemsConvergesOnOneFactorization) {
  const Owned<Mat> S = normalMat(K);
  const Owned<Mat> N = petscNormalMat(K);
  for (Mat pmat : {K.get(), S.get(), N.get()}) {
    const Solver solver(K, pmat);
    for (KSPType method : {KSPGMRES, KSPFGMRES, KSPBCGS, KSPBICG, KSPRICHARDSON, KSPLSQR, KSPPREONLY}) {
      check(KSPSetType(solver.ksp(), method));
      check(KSPSetPCSide(solver.ksp(), method == std::string(KSPFGMRES) ? PC_RIGHT : PC_LEFT));
      check(KSPSetNormType(solver.ksp(), KSP_NORM_DEFAULT));
      EXPECT_TRUE(solves(solver, truth, 6, method == std::string(KSPPREONLY) ? 1e-2 : 1e-7)) << method;
    }
    EXPECT_EQ(solver.statistics().peelings, 1);
  }
}

TEST_F(PcSquare, ConjugateGradientsConvergeOnEveryFormOfS) {
  const Owned<Mat> S = normalMat(K);
  const Owned<Mat> N = petscNormalMat(K);
  const Owned<Mat> trueS = petscNormalMat(truth);
  const Owned<Mat> hessian = shellAround(S, {MATOP_MULT});
  const Owned<Mat> unflagged = shellAround(S);
  const Owned<Mat> flagged = shellAround(S);
  check(MatSetOption(flagged, MAT_HERMITIAN, PETSC_TRUE));
  for (Mat mat : {S.get(), N.get(), hessian.get(), flagged.get()})
    EXPECT_TRUE(solves(Solver(mat, mat, "-ksp_type cg"), trueS, 4));
  EXPECT_TRUE(solves(Solver(unflagged, unflagged, "-ksp_type cg -pc_fioinv_pmat normal"), trueS, 4));
  EXPECT_TRUE(solves(Solver(N, K, "-ksp_type cg"), trueS, 4));
}

TEST_F(PcSquare, AnUnknownAmatIsRecognizedAsKOrAsS) {
  const Owned<Mat> S = normalMat(K);
  const Owned<Mat> likeS = shellAround(S);
  const Owned<Mat> hessian = shellAround(S, {MATOP_MULT});
  for (Mat pmat : {K.get(), S.get(), hessian.get()}) {
    EXPECT_TRUE(solves(Solver(truth, pmat, "-ksp_type gmres"), truth, 5));
    EXPECT_TRUE(solves(Solver(likeS, pmat, "-ksp_type cg"), S, 4));
  }
}

TEST_F(PcSquare, TransposedSystemsAreSolved) {
  const Solver solver(K, K);
  const Owned<Vec> x = randomOutput(truth);
  const Owned<Vec> b = randomInput(truth);
  const Owned<Vec> found = randomOutput(truth, 2);
  check(MatMultTranspose(truth, x, b));
  check(KSPSolveTranspose(solver.ksp(), b, found));
  EXPECT_LE(solver.iterations(), 5);
  EXPECT_LT(relativeError(found, x), 1e-7);
}

TEST_F(PcSquare, TheTransposeIsExactAndUnconjugated) {
  const Owned<Mat> S = normalMat(K, randomWeights(K), 3);
  for (Mat amat : {K.get(), S.get()}) {
    const Solver solver(amat, S);
    const Owned<Vec> x = randomInput(K, 1);
    const Owned<Vec> y = randomInput(K, 2);
    PetscScalar forward = 0;
    PetscScalar backward = 0;
    check(VecTDot(y, solver.apply(x), &forward));
    check(VecTDot(x, solver.apply(y, PCApplyTranspose), &backward));
    EXPECT_LT(std::abs(forward - backward), 1e-12 * std::abs(forward));
  }
}

TEST_F(PcSquare, WorksWithoutAKsp) {
  Owned<PC> pc;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetType(pc, PCFIOINV));
  const Owned<Mat> S = normalMat(K);
  const Owned<Vec> x = randomInput(K);
  const Owned<Vec> found = randomInput(K, 2);
  for (Mat mat : {K.get(), S.get()}) {
    check(PCSetOperators(pc, mat, mat));
    check(PCApply(pc, times(mat, x), found));
    EXPECT_LT(relativeError(found, x), 1e-2);
  }
}

TEST_F(PcSquare, BlocksOfRightHandSidesAreSolvedAtOnce) {
  const Owned<Mat> S = normalMat(K);
  const Owned<Mat> X = randomBlock(randomInput(K), 5);
  const Owned<Mat> found = randomBlock(randomInput(K), 5, 2);
  Owned<Mat> B;
  check(MatMatMult(truth, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, B.out()));
  for (Mat pmat : {K.get(), S.get()})
    for (const std::string method : {KSPPREONLY, KSPGMRES}) {
      check(MatZeroEntries(found));
      check(KSPMatSolve(Solver(K, pmat, "-pc_fioinv_tol 1e-9 -ksp_type " + method).ksp(), B, found));
      EXPECT_LT(relativeError(found, X), 1e-7);
    }
}

TEST_F(PcSquare, TheHalvesMultiplyToGAndAreAdjoint) {
  const Owned<Mat> S = normalMat(K);
  for (const std::string basis : {"native", "fourier"}) {
    const Solver solver(S, S, "-pc_fioinv_basis " + basis);
    const Owned<Vec> x = randomInput(S);
    const Owned<Vec> half = solver.apply(x, PCApplySymmetricLeft);
    const Owned<Vec> whole = solver.apply(half, PCApplySymmetricRight);
    EXPECT_LT(relativeError(whole, solver.apply(x)), 1e-13);
    PetscScalar energy = 0;
    PetscScalar square = 0;
    check(VecDot(whole, x, &energy));
    check(VecDot(half, half, &square));
    EXPECT_LT(std::abs(energy - square), 1e-12 * std::abs(square));
    const Owned<Vec> whitened = solver.apply(times(S, solver.apply(x, PCApplySymmetricRight)), PCApplySymmetricLeft);
    EXPECT_LT(relativeError(whitened, x), 1e-2);
  }
}

TEST_F(PcSquare, GmresCanSplitThePreconditionerAroundK) {
  const Solver solver(K, K, "-ksp_pc_side symmetric");
  EXPECT_TRUE(solves(solver, truth, 5));
}

TEST_F(PcSquare, TheLogDeterminantIsTheDenseOne) {
  const Owned<Mat> S = normalMat(K, nullptr, 20);
  PetscReal logdet = 0;
  check(PCFIOInvGetLogDeterminant(Solver(S, S, "-pc_fioinv_tol 1e-7 -pc_fioinv_shift 5").pc(), &logdet));
  EXPECT_NEAR(logdet, denseLogDeterminant(truth, 25), 1e-4);
}

TEST_F(PcSquare, OperatorsOfAnyScaleWork) {
  for (const double scale : {1e-100, 1e100}) {
    Formulas scaled = formulas;
    scaled.amplitude = [&](const double *x, const double *xi) { return scale * formulas.amplitude(x, xi); };
    const Owned<Mat> fio = fioMat(scaled);
    const Owned<Mat> dense = denseMat(scaled);
    const Owned<Mat> shell = shellAround(dense);
    const Owned<Mat> N = petscNormalMat(fio);
    for (Mat mat : {fio.get(), shell.get()}) EXPECT_TRUE(solves(Solver(mat, mat), dense, 5)) << scale;
    EXPECT_TRUE(solves(Solver(fio, N, "-ksp_type lsqr"), dense, 5)) << scale;
  }
}

TEST_F(PcSquare, PetscsAbsoluteToleranceAndSquaresDoNotSpoilExtremeScales) {
  for (const double scale : {1e-100, 1e-25, 1e100}) {
    const Owned<Mat> scaled = fioMat(formulas);
    check(MatScale(scaled, scale));
    const Owned<Mat> S = normalMat(scaled);
    for (const std::string method : {"gmres", "lsqr", "cg", "cg -ksp_norm_type unpreconditioned"})
      for (const double size : {1.0, 1 / scale}) {
        Mat mat = method[0] == 'c' ? S : scaled;
        const Solver solver(mat, mat, "-ksp_atol 1e-50 -ksp_type " + method);
        const Owned<Vec> x = randomInput(mat);
        check(VecScale(x, size));
        EXPECT_LT(relativeError(solver.solve(times(mat, x)), x), 1e-7) << method << ' ' << scale << ' ' << size;
        PetscReal absoluteTolerance = 0;
        check(KSPGetTolerances(solver.ksp(), nullptr, &absoluteTolerance, nullptr, nullptr));
        EXPECT_EQ(absoluteTolerance, 1e-50);
      }
  }
}

TEST_F(PcSquare, ALambdaFarAboveTheNormIsSolved) {
  check(MatScale(K, 1e-100));
  const Owned<Mat> S = normalMat(K, nullptr, 1e-3);
  for (const std::string method : {"cg", "gmres"}) {
    const Solver solver(S, S, "-ksp_type " + method);
    const Owned<Vec> x = randomInput(S);
    const Owned<Vec> b = randomInput(S);
    check(VecScale(b, 1e-3));
    EXPECT_LT(relativeError(solver.solve(b), x), 1e-12) << method;
  }
}

TEST_F(PcSquare, AnInitialGuessSurvivesTheRescaling) {
  check(MatScale(K, 1e-100));
  const Solver solver(K, K, "-ksp_initial_guess_nonzero");
  const Owned<Vec> x = randomInput(K);
  check(KSPSolve(solver.ksp(), times(K, x), x));
  EXPECT_EQ(solver.iterations(), 0);
  EXPECT_LT(relativeError(x, randomInput(K)), 1e-15);
}

TEST(PcLeastSquares, AConditionBeyondTheButterflysNoiseIsPeeledFromASecondButterfly) {
  const Formulas formulas = withAmplitude(bump({700}, {500}), 3e4);
  const Owned<Mat> K = fioMat(formulas);
  const Solver solver(K, K, "-ksp_type lsqr -pc_fioinv_monitor");
  EXPECT_TRUE(contains(outputOf(PETSC_STDOUT, [&] { check(KSPSetUp(solver.ksp())); }), "a second butterfly"));
  EXPECT_TRUE(solves(solver, K, 7, 1e-6));
  EXPECT_LT(solver.statistics().products, 2000);
  PetscReal tolerance = 0;
  check(MatFIOGetTolerance(K, &tolerance));
  EXPECT_EQ(tolerance, 1e-6);
}

TEST(PcLeastSquares, OversampledWarpTakesAtMostFiveLsqrIterations) {
  const ScopedOptions options(exactButterfly);
  const Formulas formulas = warp(300, 200);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> N = petscNormalMat(K);
  Owned<Mat> unconjugated;
  check(MatCreateNormal(K, unconjugated.out()));
  const Owned<Vec> b = randomOutput(K);
  const Owned<Vec> expected = denseLeastSquares(denseMat(formulas), b);
  for (Mat pmat : {K.get(), N.get(), unconjugated.get()}) {
    const Solver solver(K, pmat, "-ksp_type lsqr -ksp_rtol 1e-8");
    EXPECT_LT(relativeError(solver.solve(b), expected), 1e-7);
    EXPECT_GT(solver.reason(), 0);
    EXPECT_LE(solver.iterations(), 5);
    Mat afterwards = nullptr;
    check(KSPGetOperators(solver.ksp(), nullptr, &afterwards));
    EXPECT_EQ(afterwards, pmat);
    EXPECT_LT(relativeError(Solver(K, pmat, "-ksp_type preonly -pc_fioinv_tol 1e-9").solve(b), expected), 1e-7);
  }
}

TEST(PcLeastSquares, SingularWarpWithAShiftTakesAtMostSixCgIterations) {
  const ScopedOptions options(exactButterfly);
  const Formulas formulas = warp(200, 200);
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Vec> b = randomOutput(K);
  const Owned<Mat> S = normalMat(K, nullptr, 0.2);
  const Solver solver(S, S, "-ksp_type cg -ksp_rtol 1e-8");
  EXPECT_LT(relativeError(solver.solve(adjointTimes(K, b)), denseLeastSquares(denseMat(formulas), b, nullptr, 0.2)),
            1e-7);
  EXPECT_LE(solver.iterations(), 6);
}

TEST(PcLeastSquares, PreonlyGivesTheWeightedAndRegularizedSolution) {
  const ScopedOptions options(exactButterfly);
  for (const Formulas &formulas : {wave({180}, {130}), scattered(wave({130}, {130}), 300)})
    for (const bool pairedWeights : {true, false}) {
      const Owned<Mat> K = fioMat(formulas);
      const Owned<Vec> b = randomOutput(K);
      const Owned<Vec> w = randomWeights(K, 1, pairedWeights);
      const Solver solver(K, normalMat(K, w, 4), "-ksp_type preonly -pc_fioinv_tol 1e-9 -pc_fioinv_shift 1");
      EXPECT_LT(relativeError(solver.solve(b), denseLeastSquares(denseMat(formulas), b, w, 5)), 1e-7);
    }
}

TEST(PcFio, SolvesInEitherDomainAndEveryDimension) {
  for (const Formulas &formulas :
       {bump({97}, {97}), wave({13, 18}, {13, 18}), wave({5, 6, 4}, {5, 6, 4}, 0.03), wave({1}, {1})}) {
    const Owned<Mat> K = fioMat(formulas);
    if (formulas.dim() == 3) check(MatFIOSetType(K, MAT_FIO_ID));
    for (const MatFIODomain domain : {MAT_FIO_FREQUENCY, MAT_FIO_SPACE}) {
      check(MatFIOSetDomain(K, domain));
      EXPECT_TRUE(solves(Solver(K, K), denseMat(formulas, PETSC_COMM_WORLD, domain), 5, 1e-5)) << formulas.dim();
    }
  }
}

} // namespace
} // namespace fioinv::testing
