// Regularizers, priors, relative shifts and variances, against dense matrices.
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

namespace fioinv::testing {
namespace {

// Minus the second difference with free ends, for each part of a pair or with a weight of its own for each. It is
// singular, and has a trace of (2 n - 2) times the sum of the weights.
Owned<Mat> differencePenalty(Mat K, double weightOfSecondPart = 1) {
  PetscInt size = 0;
  check(MatGetSize(K, nullptr, &size));
  const auto entry = [=](PetscInt i, PetscInt j) {
    const double weight = i % scalarsPerValue == 0 ? 1 : weightOfSecondPart;
    const bool atEnd = i < scalarsPerValue || i >= size - scalarsPerValue;
    return PetscScalar(weight * (i == j ? (atEnd ? 1 : 2) : (std::abs(i - j) == scalarsPerValue ? -1 : 0)));
  };
  return sparseLike(K, entry);
}

// K^H diag(w) K + lambda R by its columns, from the Mats' own products.
Owned<Mat> denseRegularized(Mat K, Vec w, double lambda, Mat R) {
  const Owned<Vec> unit = randomInput(K);
  PetscInt size = 0;
  check(VecGetSize(unit, &size));
  Owned<Mat> dense = randomBlock(unit, size);
  for (PetscInt j = 0; j < size; ++j) {
    check(VecSet(unit, 0));
    check(VecSetValue(unit, j, 1, INSERT_VALUES));
    check(VecAssemblyBegin(unit));
    check(VecAssemblyEnd(unit));
    const Owned<Vec> column = normalTimes(K, w, 0, unit);
    check(VecAXPY(column, lambda, times(R, unit)));
    ScalarWriter(dense.get()).scalars().col(j) = ScalarReader(column.get()).scalars();
  }
  return dense;
}

double shiftOf(Mat S) {
  PetscReal lambda = 0;
  check(MatFIONormalGetShift(S, &lambda));
  return lambda;
}

class Regularized : public ::testing::Test {
protected:
  // K^H diag(w) K x + lambda R x
  Owned<Vec> expectedProduct(Vec x, double lambda, Mat penalty) const {
    Owned<Vec> y = normalTimes(truth, w, 0, x);
    check(VecAXPY(y, lambda, times(penalty, x)));
    return y;
  }

  const ScopedOptions options{"-mat_fio_tol 1e-11"};
  const Formulas formulas = withAmplitude(wave({140}, {126}));
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> truth = denseMat(formulas);
  const Owned<Vec> w = randomWeights(K);
  const Owned<Mat> R = differencePenalty(K);
  const Owned<Mat> S = normalMat(K, w, 30);
  const Owned<Vec> x = randomInput(K);
};

TEST_F(Regularized, ProductsAndTheDiagonalFollowShiftsAndScalings) {
  check(MatFIONormalSetRegularizer(S, R));
  Mat given = nullptr;
  check(MatFIONormalGetRegularizer(S, &given));
  EXPECT_EQ(given, R.get());
  EXPECT_LT(relativeError(times(S, x), expectedProduct(x, 30, R)), 1e-9);
  EXPECT_TRUE(contains(printedView(S), "lambda R with lambda = 30"));

  const Owned<Vec> diagonal = randomInput(K);
  const Owned<Vec> withoutR = randomInput(K);
  const Owned<Vec> ofR = randomInput(K);
  check(MatGetDiagonal(S, diagonal));
  check(MatGetDiagonal(normalMat(truth, w), withoutR));
  check(MatGetDiagonal(R, ofR));
  check(VecAXPY(withoutR, 30, ofR));
  EXPECT_LT(relativeError(diagonal, withoutR), 1e-8);

  check(MatScale(S, 2));
  check(MatShift(S, 5));
  EXPECT_EQ(shiftOf(S), 60);
  check(MatFIONormalSetShift(S, 8));
  const Owned<Vec> expected = expectedProduct(x, 4, R);
  check(VecAXPBY(expected, 5, 2, x));
  EXPECT_LT(relativeError(times(S, x), expected), 1e-9);
  check(MatFIONormalSetRegularizer(S, nullptr));
  EXPECT_EQ(shiftOf(S), 13);
}

TEST_F(Regularized, TheRightHandSideHoldsThePrior) {
  const Owned<Vec> rhs = randomInput(K, 2);
  // Data that the prior explains leave it as the solution.
  for (Mat penalty : {Mat(nullptr), R.get()}) {
    check(MatFIONormalSetRegularizer(S, penalty));
    check(MatFIONormalFormRHS(S, times(truth, x), x, rhs));
    EXPECT_LT(relativeError(rhs, penalty != nullptr ? expectedProduct(x, 30, R) : normalTimes(truth, w, 30, x)), 1e-9);
    check(MatFIONormalFormRHS(S, times(truth, x), nullptr, rhs));
    EXPECT_LT(relativeError(rhs, normalTimes(truth, w, 0, x)), 1e-9);
  }
  EXPECT_TRUE(failsWith("MatCreateVecs(K, NULL, &b)", [&] { return MatFIONormalFormRHS(S, x, nullptr, rhs); }));
  EXPECT_TRUE(failsWith("MatCreateFIONormal", [&] { return MatFIONormalFormRHS(K, w, nullptr, rhs); }));
}

TEST_F(Regularized, DataOfWeightZeroMayBeNaNOrInfinite) {
  const Owned<Vec> b = times(truth, x);
  const Owned<Vec> flagged = times(truth, x);
  for (Index i = 0; i < ScalarReader(b.get()).scalars().rows(); ++i) {
    const Index sample = i / scalarsPerValue;
    if (sample % 3 != 0) continue;
    ScalarWriter(w.get()).scalars()(i, 0) = 0;
    ScalarWriter(flagged.get()).scalars()(i, 0) = sample % 2 == 0 ? std::nan("") : HUGE_VAL;
  }
  const Owned<Vec> rhs = randomInput(K, 2);
  const Owned<Vec> solution = denseLeastSquares(truth, b, w, 30);
  for (Mat forward : {K.get(), truth.get()}) {
    const Owned<Mat> normal = normalMat(forward, w, 30);
    check(MatFIONormalFormRHS(normal, flagged, nullptr, rhs));
    EXPECT_LT(relativeError(rhs, normalTimes(truth, w, 0, x)), 1e-9);
    // Here the preconditioner weights the data.
    const Solver direct(forward, normal, "-ksp_type preonly -pc_fioinv_tol 1e-10");
    EXPECT_LT(relativeError(direct.solve(flagged), solution), 1e-6);
  }
}

TEST_F(Regularized, ARelativeShiftIsARatioOfTracesInAnyOrderOfCalls) {
  PetscScalar gram = 0;
  const Owned<Vec> diagonal = randomInput(K);
  check(MatGetDiagonal(normalMat(truth, w), diagonal));
  check(VecSum(diagonal, &gram));
  const double expected = 0.01 * PetscRealPart(gram) / (scalarsPerValue * (2 * 126 - 2));
  const Owned<Mat> shellK = shellAround(truth);
  const Owned<Mat> shellR = shellAround(R, {MATOP_MULT});
  for (const auto &[forward, penalty] : {std::pair(K.get(), R.get()), std::pair(shellK.get(), shellR.get())}) {
    const Owned<Mat> normal = normalMat(forward);
    const ScopedOptions ratio("-image_mat_fio_normal_relative_shift 0.01");
    check(MatSetOptionsPrefix(normal, "image_"));
    check(MatSetFromOptions(normal));
    check(MatFIONormalSetRegularizer(normal, penalty));
    check(MatFIONormalSetWeights(normal, w));
    EXPECT_NEAR(shiftOf(normal) / expected, 1, 1e-8);
    EXPECT_TRUE(contains(printedView(normal), "relative shift 0.01"));
    PetscReal found = 0;
    check(MatFIONormalSetShift(normal, 3 * expected));
    check(MatFIONormalGetRelativeShift(normal, &found));
    EXPECT_NEAR(found, 0.03, 1e-9);
  }
}

TEST(RelativeShift, OfALargeShellIsEstimatedFromFewProducts) {
  Owned<Mat> K;
  check(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 5000, 5000, 3, K.out()));
  const Owned<Mat> shell = shellAround(K);
  const Owned<Mat> S = normalMat(shell);
  check(MatFIONormalSetRelativeShift(S, 0.5));
  EXPECT_NEAR(shiftOf(S), 4.5, 1e-12);
}

TEST_F(Regularized, BadRegularizersAreNamedAndChangeNothing) {
  const auto set = [&](Mat penalty) { return MatFIONormalSetRegularizer(S, penalty); };
  EXPECT_TRUE(failsWith("give D^H D", [&] { return set(truth); }));
  EXPECT_TRUE(failsWith("S itself", [&] { return set(S); }));
  check(MatDiagonalScale(R, x, nullptr));
  EXPECT_TRUE(failsWith("not Hermitian", [&] { return set(R); }));
  EXPECT_TRUE(failsWith("not negative", [&] { return MatFIONormalSetRelativeShift(S, -1); }));
  const Owned<Mat> negative = differencePenalty(K);
  check(MatScale(negative, -1));
  check(MatFIONormalSetRelativeShift(S, 1));
  const double before = shiftOf(S);
  EXPECT_TRUE(failsWith("negate a Laplacian", [&] { return set(negative); }));
  EXPECT_LT(relativeError(times(S, x), normalTimes(truth, w, before, x)), 1e-9);
}

TEST_F(Regularized, TheVarianceIsTheDiagonalOfTheDenseInverse) {
  const Owned<Mat> real = matOfEntries(MATAIJ, 75, 75, smoother(75, 1));
  for (const auto &[mat, extra] : {std::pair(S.get(), ""), std::pair(real.get(), " -pc_fioinv_basis fourier")}) {
    const Solver solver(mat, mat, concatenate("-ksp_type cg -pc_fioinv_pmat normal -pc_fioinv_tol 1e-8", extra));
    const Solver plain(mat, mat, "-ksp_type cg -pc_type none -ksp_max_it 500");
    const Owned<Vec> variance = randomInput(mat);
    check(PCFIOInvEstimateVariance(solver.pc(), PETSC_DECIDE, variance));
    for (const PetscInt j : {0, 41, 74}) {
      const Owned<Vec> unit = randomInput(mat);
      check(VecSet(unit, 0));
      check(VecSetValue(unit, j, 1, INSERT_VALUES));
      check(VecAssemblyBegin(unit));
      check(VecAssemblyEnd(unit));
      PetscScalar found = 0;
      PetscScalar expected = 0;
      check(VecDot(variance, unit, &found));
      check(VecDot(plain.solve(unit), unit, &expected));
      EXPECT_LT(std::abs(found / expected - 1.0), 1e-6) << j;
    }
    const Owned<Vec> sampled = randomInput(mat);
    check(PCFIOInvEstimateVariance(solver.pc(), 400, sampled));
    EXPECT_LT(relativeError(sampled, variance), 0.06);
    EXPECT_TRUE(failsWith("samples is 0", [&] { return PCFIOInvEstimateVariance(solver.pc(), 0, sampled); }));
  }
}

TEST_F(Regularized, ThePcInvertsSparseAndShellRegularizers) {
  const Owned<Mat> shell = shellAround(R, {MATOP_MULT});
  const Owned<Mat> unpaired = differencePenalty(K, 3);
  for (Mat penalty : {R.get(), shell.get(), unpaired.get()}) {
    check(MatFIONormalSetRegularizer(S, penalty));
    const Solver solver(S, S, "-ksp_type cg");
    EXPECT_LT(relativeError(solver.solve(expectedProduct(x, 30, penalty)), x), 1e-7);
    EXPECT_LE(solver.iterations(), 4);
    EXPECT_TRUE(contains(solver.view(), "regularizer R with lambda = 30"));
  }
}

TEST_F(Regularized, ThePcFollowsLambdaRAndAShiftBesideThem) {
  check(MatFIONormalSetRegularizer(S, R));
  const Solver solver(S, S, "-ksp_type cg -pc_fioinv_tol 1e-6");
  for (const double lambda : {1.0, 3000.0, 40.0}) {
    check(MatFIONormalSetShift(S, lambda));
    EXPECT_TRUE(solves(solver, S, 3)) << lambda;
  }
  EXPECT_EQ(solver.statistics().peelings, 1);
  PetscReal logdet = 0;
  check(PCFIOInvGetLogDeterminant(solver.pc(), &logdet));
  EXPECT_NEAR(logdet, denseLogDeterminant(denseRegularized(truth, w, 40, R), 0) / 2, 1e-3);

  check(MatScale(R, 100));
  EXPECT_TRUE(solves(solver, S, 3));
  check(MatShift(S, 5000));
  EXPECT_TRUE(solves(solver, S, 3));
  check(MatFIONormalSetShift(S, 0));
  EXPECT_TRUE(solves(solver, S, 3));
}

TEST_F(Regularized, WithoutDataTheShiftAloneIsInverted) {
  check(VecSet(w, 0));
  const Owned<Mat> zero = matOfEntries(MATAIJ, 40, 40, [](PetscInt, PetscInt) { return 0; });
  for (const Owned<Mat> &mat : {normalMat(K, w, 2), normalMat(zero, nullptr, 2)}) {
    const Owned<Vec> b = randomInput(mat);
    const Owned<Vec> found = Solver(mat, mat, "-ksp_type preonly").solve(b);
    check(VecScale(b, 0.5));
    EXPECT_LT(relativeError(found, b), 1e-6);
  }
}

} // namespace
} // namespace fioinv::testing
