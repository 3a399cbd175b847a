// MatCreateFIONormal(), and what the preconditioner learns about both kinds of Mat.
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

#include <atomic>

namespace fioinv::testing {
namespace {

constexpr double normalBound = 1e-5;

Owned<Mat> normalMatOf(Mat K, Vec w, double lambda) {
  Owned<Mat> S;
  check(MatCreateFIONormal(K, w, lambda, S.out()));
  return S;
}

bool flaggedHermitian(Mat mat) {
  PetscBool known = PETSC_FALSE;
  PetscBool hermitian = PETSC_FALSE;
  check(MatIsHermitianKnown(mat, &known, &hermitian));
  return known && hermitian;
}

// lambda + sum over i of w_i |K_ij|^2, straight from the entries.
Owned<Vec> trueNormalDiagonal(Mat dense, Vec w, double lambda) {
  Owned<Mat> squares;
  check(MatDuplicate(dense, MAT_COPY_VALUES, squares.out()));
  ScalarWriter(squares.get()).scalars() = ScalarReader(dense).scalars().cwiseAbs2().cast<PetscScalar>();
  const Owned<Vec> ones = randomOutput(dense);
  check(VecSet(ones, 1));
  Owned<Vec> diagonal = adjointTimes(squares, w != nullptr ? w : ones.get());
  check(VecShift(diagonal, lambda));
  return diagonal;
}

// The largest relative error of an entry.
double normalDiagonalError(Mat K, Mat dense, Vec w, double lambda) {
  const Owned<Vec> ratio = randomInput(K);
  check(MatGetDiagonal(normalMatOf(K, w, lambda), ratio));
  check(VecPointwiseDivide(ratio, ratio, trueNormalDiagonal(dense, w, lambda)));
  check(VecShift(ratio, -1));
  PetscReal error = 0;
  check(VecNorm(ratio, NORM_INFINITY, &error));
  return error;
}

class MatNormal : public ::testing::Test {
protected:
  double errorOf(Mat S, Vec weights, double lambda) const {
    return relativeError(times(S, x), normalTimes(dense, weights, lambda, x));
  }

  const Formulas formulas = withAmplitude(wave({50}, {37}));
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> dense = denseMat(formulas);
  const Owned<Vec> w = randomWeights(K);
  const Owned<Vec> x = randomInput(K);
};

TEST_F(MatNormal, TakesAnyMatWithAnAdjoint) {
  Owned<Mat> sparse;
  check(MatConvert(dense, MATAIJ, MAT_INITIAL_MATRIX, sparse.out()));
  const Owned<Vec> unpaired = randomWeights(K, 2, false);
  for (const Owned<Mat> &forward :
       {K, dense, sparse, shellAround(dense), shellAround(dense, {MATOP_MULT, MATOP_MULT_HERMITIAN_TRANSPOSE})})
    for (Vec weights : {Vec{}, w.get(), unpaired.get()}) {
      EXPECT_LT(errorOf(normalMatOf(forward, weights, 2.5), weights, 2.5), normalBound);
      EXPECT_LT(normalDiagonalError(forward, dense, weights, 2.5), normalBound);
    }
}

TEST_F(MatNormal, SeesTheScalingOfAUsersShellInItsAdjoint) {
  const Owned<Mat> shell = shellAround(dense, {MATOP_MULT, MATOP_MULT_TRANSPOSE, MATOP_MULT_HERMITIAN_TRANSPOSE});
  check(MatScale(shell, scalar(3, 4)));
  const Owned<Vec> value = times(normalMatOf(shell, w, 0), x);
  check(VecScale(value, 1 / std::norm(scalar(3, 4))));
  EXPECT_LT(relativeError(value, normalTimes(dense, w, 0, x)), 1e-12);
}

TEST_F(MatNormal, AUsersShellThatFailsOnOneRankEndsTheProductOnAllAndCanBeRetried) {
  const Owned<Mat> shell = shellAround(dense);
  const Owned<Mat> S = normalMatOf(shell, w, 0);
  ShellOperation working = nullptr;
  check(MatShellGetOperation(shell, MATOP_MULT, &working));
  const auto failing = +[](Mat, Vec, Vec) -> PetscErrorCode {
    PetscCheck(!shellFailsHere(), PETSC_COMM_SELF, PETSC_ERR_USER, "not today");
    return PETSC_SUCCESS;
  };
  check(MatShellSetOperation(shell, MATOP_MULT, asShellOperation(failing)));
  EXPECT_TRUE(failsWith("not today", [&] { return MatMult(S, randomInput(S), randomOutput(S)); }));
  check(MatShellSetOperation(shell, MATOP_MULT, working));
  EXPECT_LT(errorOf(S, w, 0), 1e-12);
}

TEST_F(MatNormal, ItsTransposeIsTheConjugateAndItsAdjointItself) {
  const Owned<Mat> S = normalMatOf(K, w, 1);
  EXPECT_LT(relativeError(adjointTimes(S, x), times(S, x)), 1e-14);
  const Owned<Vec> transposed = randomInput(K);
  check(MatMultTranspose(S, x, transposed));
  check(VecConjugate(transposed));
  check(VecConjugate(x));
  EXPECT_LT(relativeError(transposed, times(S, x)), 1e-14);
}

TEST_F(MatNormal, MultipliesBlocks) {
  const Owned<Mat> block = randomBlock(x, 3);
  check(MatGetColumnVector(block, x, 2));
  for (const Owned<Mat> &forward : {K, dense}) {
    const Owned<Mat> S = normalMatOf(forward, w, 1);
    Owned<Mat> result;
    check(MatMatMult(S, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, result.out()));
    const Owned<Vec> column = randomInput(K);
    check(MatGetColumnVector(result, column, 2));
    EXPECT_LT(relativeError(column, normalTimes(dense, w, 1, x)), normalBound);
  }
}

TEST_F(MatNormal, LambdaFollowsItsSetterItsOptionAndMatShift) {
  const Owned<Mat> S = normalMatOf(K, nullptr, 1);
  const auto expectLambda = [&](double expected) {
    PetscReal lambda = 0;
    check(MatFIONormalGetShift(S, &lambda));
    EXPECT_EQ(lambda, expected);
    EXPECT_LT(errorOf(S, nullptr, expected), normalBound);
  };
  check(MatShift(S, 20));
  expectLambda(21);
  check(MatFIONormalSetShift(S, 5));
  expectLambda(5);
  const ScopedOptions options("-mat_fio_normal_shift 9");
  check(MatSetFromOptions(S));
  expectLambda(9);
  EXPECT_TRUE(contains(printedView(S), "lambda = 9"));
}

TEST_F(MatNormal, CopiesItsWeightsAndKeepsItsMat) {
  const Owned<Mat> S = normalMatOf(fioMat(formulas), w, 0);
  check(VecScale(w, 2));
  EXPECT_NEAR(errorOf(S, w, 0), 0.5, normalBound);
  check(MatFIONormalSetWeights(S, w));
  EXPECT_LT(errorOf(S, w, 0), normalBound);
  Vec weights = nullptr;
  Mat forward = nullptr;
  check(MatFIONormalGetWeights(S, &weights));
  check(MatFIONormalGetMat(S, &forward));
  EXPECT_EQ(relativeError(weights, w), 0);
  EXPECT_EQ(productError(forward, K), 0);
}

TEST_F(MatNormal, IsFlaggedHermitianForAsLongAsItIs) {
  const Owned<Mat> S = normalMatOf(K, w, 1);
  check(MatScale(S, 2));
  check(MatAssemblyBegin(S, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(S, MAT_FINAL_ASSEMBLY));
  EXPECT_TRUE(flaggedHermitian(S));
  check(MatShift(S, scalar(0, 1)));
  EXPECT_EQ(flaggedHermitian(S), realScalars);
  check(MatDiagonalScale(S, x, nullptr));
  EXPECT_FALSE(flaggedHermitian(S));
}

TEST_F(MatNormal, JacobiAndCgSolveWithIt) {
  const Owned<Mat> S = normalMatOf(K, w, 0.5);
  const ScopedOptions options("-ksp_type cg -pc_type jacobi -ksp_rtol 1e-10");
  Owned<KSP> solver;
  check(KSPCreate(PETSC_COMM_WORLD, solver.out()));
  check(KSPSetOperators(solver, S, S));
  check(KSPSetFromOptions(solver));
  const Owned<Vec> solution = randomInput(K, 2);
  check(KSPSolve(solver, normalTimes(dense, w, 0.5, x), solution));
  EXPECT_LT(relativeError(solution, x), 1e-4);
}

TEST_F(MatNormal, RefusesBadArgumentsByName) {
  Owned<Mat> S;
  const auto create = [&](Mat forward, Vec weights, double lambda) {
    return [=, &S] { return MatCreateFIONormal(forward, weights, lambda, S.out()); };
  };
  EXPECT_TRUE(failsWith("K is null", create(nullptr, nullptr, 0)));
  EXPECT_TRUE(failsWith("no adjoint", create(shellAround(dense, {MATOP_MULT}), nullptr, 0)));
  EXPECT_TRUE(failsWith("lambda is -1", create(K, nullptr, -1)));
  EXPECT_TRUE(failsWith("lambda is nan", create(K, nullptr, std::nan(""))));
  EXPECT_TRUE(failsWith("MatCreateVecs(K, NULL, &w)", create(K, x, 0)));
  for (const PetscScalar bad : {scalar(-1, 0), scalar(HUGE_VAL, 0), realScalars ? scalar(-2, 0) : scalar(1, 1)}) {
    check(VecSetValue(w, 49, bad, INSERT_VALUES));
    check(VecAssemblyBegin(w));
    check(VecAssemblyEnd(w));
    EXPECT_TRUE(failsWith("Weight 49 is", create(K, w, 0)));
  }
  EXPECT_EQ(S.get(), nullptr);
}

TEST_F(MatNormal, ItsDescriptionFollowsShiftsAndScaling) {
  const Owned<Mat> S = normalMatOf(K, w, 1);
  check(MatFIONormalSetShift(S, 2));
  check(MatShift(S, 2));
  check(MatScale(S, 2));
  EXPECT_EQ(plainNormalMatrixOf(S)->value().penalty().shift, 8);
  check(MatDiagonalScale(S, x, x));
  EXPECT_EQ(plainNormalMatrixOf(S), nullptr);
  EXPECT_EQ(plainNormalMatrixOf(K), nullptr);
}

TEST(MatDescription, TheOperatorMissesNoScalingAndOnlyAMultipleOfTheKernelIsSmooth) {
  const ScopedOptions options("-mat_fio_type spectral -mat_fio_domain space");
  const Formulas formulas = wave({64}, {64});
  const Owned<Mat> K = fioMat(formulas);
  EXPECT_TRUE(isFioMat(K));
  EXPECT_FALSE(isFioMat(denseMat(formulas)));
  check(MatScale(K, 4));
  EXPECT_EQ(fioMatrixOf(K)->forward().structure.factor, 16.0 / 64);

  check(MatShift(K, scalar(1, 2)));
  check(MatDiagonalScale(K, randomWeights(K), nullptr));
  const Forward description = fioMatrixOf(K)->forward();
  EXPECT_EQ(description.structure.smoothKernel, nullptr);
  EXPECT_TRUE(fioMatrixOf(K)->keepsStructure());
  const Owned<Vec> x = randomInput(K);
  const Owned<Vec> y = randomOutput(K);
  Matrix image = readRows(y.get(), Packing::pairs);
  description.product->apply(readRows(x.get(), Packing::pairs), image, Precision::float64);
  writeRows(image, y.get(), Packing::pairs);
  EXPECT_EQ(relativeError(y, times(K, x)), 0);

  check(MatDiagonalScale(K, y, nullptr));
  EXPECT_EQ(fioMatrixOf(K)->keepsStructure(), !realScalars);
}

TEST(MatNormalDiagonal, ComesFromFewValuesOfASmoothAmplitude) {
  constexpr PetscInt n = 8192;
  std::atomic<long> calls{0};
  Formulas formulas = wave({n}, {n});
  formulas.amplitude = [&](const double *x, const double *xi) {
    ++calls;
    return 1 + x[0] * xi[0] / n;
  };
  const Owned<Vec> diagonal = randomInput(fioMat(formulas));
  check(MatGetDiagonal(normalMatOf(fioMat(formulas), nullptr, 0), diagonal));
  EXPECT_LT(calls, 200 * n);
  PetscReal largest = 0;
  check(VecMax(diagonal, nullptr, &largest));
  const double slope = (0.5 * n - 1) / n;
  EXPECT_NEAR(largest / (n + slope * (n - 1) + slope * slope * (n - 1) * (2.0 * n - 1) / (6.0 * n)), 1, 1e-6);
}

TEST(MatNormalDiagonal, MissesNoLocalFeatureOfTheAmplitude) {
  using Amplitude = double (*)(const double *, const double *);
  const std::vector<Amplitude> amplitudes{
      [](const double *x, const double *xi) { return std::exp(-8 * std::pow(x[0] - 0.5 - xi[0] / 1200, 2)); },
      [](const double *x, const double *xi) { return xi[0] == 7 ? 9 * x[0] : 1; },
      [](const double *x, const double *xi) { return x[0] == 0.5 ? xi[0] : 1; }};
  for (const Amplitude amplitude : amplitudes) {
    Formulas formulas = wave({560}, {540});
    formulas.amplitude = amplitude;
    const Owned<Mat> K = fioMat(formulas);
    EXPECT_LT(normalDiagonalError(K, denseMat(formulas), randomWeights(K), 0), 1e-6);
  }
}

} // namespace
} // namespace fioinv::testing
