// PETSc's operations on the FIO, channel and normal Mats: each agrees with a dense copy, or is refused.
#include "petsc/mat_traits.hpp"
#include "petsc/pc_support.hpp"
#include "petsc/vectors.hpp"

#include <slepceps.h>

namespace fioinv::testing {
namespace {

Owned<Mat> entriesOfMat(Mat mat, MatType type = MATDENSE) {
  Owned<Mat> entries;
  check(MatConvert(mat, type, MAT_INITIAL_MATRIX, entries.out()));
  return entries;
}

// A dense copy without the flags of the original.
Owned<Mat> bareEntriesOf(Mat mat) {
  Owned<Mat> entries = entriesOfMat(mat);
  check(MatSetOption(entries, MAT_SYMMETRIC, PETSC_FALSE));
  check(MatSetOption(entries, MAT_HERMITIAN, PETSC_FALSE));
  return entries;
}

PetscScalar massEntry(PetscInt i, PetscInt j) {
  return i == j ? 4 + std::sin(i) : (std::abs(i - j) == 1 ? scalar(1, i < j ? 0.3 : -0.3) : 0);
}

PetscScalar driftEntry(PetscInt i, PetscInt j) { return j == i + 1 ? scalar(0.5, 0.2) : (i == j ? 0.1 * i : 0); }

class MatOperations : public ::testing::TestWithParam<const char *> {
protected:
  // Square, and well conditioned.
  Owned<Mat> makeMat() const {
    const std::string kind = GetParam();
    const ScopedOptions options("-mat_fio_tol 1e-12");
    Owned<Mat> K = fioMat(formulas);
    if (kind == "fio") return K;
    if (kind == "normal") return normalMat(K, randomWeights(K), 2);
    return channelMat(K, {randomWeights(K)});
  }

  void addToBoth(PetscScalar multiple, Mat other) const {
    check(MatAXPY(truth, multiple, bareEntriesOf(other), SAME_NONZERO_PATTERN));
    check(MatAXPY(A, multiple, other, DIFFERENT_NONZERO_PATTERN));
  }

  template <class Result>
  void expectSameResult(const char *name, const std::function<Result(Mat)> &operation) const {
    const Result found = operation(A);
    EXPECT_LT(relativeError(found, operation(truth)), 1e-10) << name;
  }

  void expectSameVec(const char *name, const std::function<PetscErrorCode(Mat, Vec)> &fill) const {
    expectSameResult<Owned<Vec>>(name, [&](Mat mat) {
      Owned<Vec> result = randomOutput(mat, 5);
      check(fill(mat, result));
      return result;
    });
  }

  void expectSameMat() const {
    const Owned<Vec> x = randomInput(A);
    const Owned<Mat> block = randomBlock(x, 3);
    for (const auto product : {MatMult, MatMultTranspose, MatMultHermitianTranspose})
      expectSameVec("product", [&](Mat mat, Vec y) { return product(mat, x, y); });
    for (const auto product : {MatMultAdd, MatMultTransposeAdd, MatMultHermitianTransposeAdd})
      expectSameVec("product and sum", [&](Mat mat, Vec y) { return product(mat, x, y, y); });
    expectSameVec("diagonal", MatGetDiagonal);
    expectSameVec("row sums", MatGetRowSum);
    expectSameVec("column", [](Mat mat, Vec y) { return MatGetColumnVector(mat, y, 9); });
    for (const auto product : {MatMatMult, MatTransposeMatMult})
      expectSameResult<Owned<Mat>>("block product", [&](Mat mat) {
        Owned<Mat> result;
        check(product(mat, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, result.out()));
        return result;
      });
    PetscReal norm = 0;
    PetscReal trueNorm = 0;
    check(MatNorm(A, NORM_FROBENIUS, &norm));
    check(MatNorm(truth, NORM_FROBENIUS, &trueNorm));
    EXPECT_NEAR(norm / trueNorm, 1, 1e-10);
  }

  const Formulas formulas = withAmplitude(wave({16}, {16}, 0.01));
  const Owned<Mat> A = makeMat();
  const Owned<Mat> truth = bareEntriesOf(A);
};

INSTANTIATE_TEST_SUITE_P(OnEachKind, MatOperations, ::testing::Values("fio", "channels", "normal"));

TEST_P(MatOperations, AnyMatCanBeAddedAndTheSumScaled) {
  expectSameMat();
  const Owned<Mat> drift = sparseLike(A, driftEntry);
  for (const Owned<Mat> &other : {drift, entriesOfMat(drift), shellAround(drift), makeMat(), A}) {
    addToBoth(scalar(0.7, -0.4), other);
    EXPECT_LT(productError(A, truth), 1e-10);
  }
  expectSameMat();
  for (Mat mat : {A.get(), truth.get()}) {
    check(MatDiagonalScale(mat, randomOutput(A, 3), randomInput(A, 4)));
    check(MatShift(mat, 2));
    check(MatScale(mat, scalar(-2, 1)));
    check(MatDiagonalSet(mat, randomInput(A, 6), INSERT_VALUES));
    check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  }
  addToBoth(3, drift);
  expectSameMat();
  const Owned<Mat> copy = makeMat();
  check(MatCopy(A, copy, SAME_NONZERO_PATTERN));
  check(MatAYPX(A, 0, drift, DIFFERENT_NONZERO_PATTERN));
  EXPECT_LT(productError(copy, truth), 1e-10);
  EXPECT_LT(productError(A, drift), 1e-14);
}

TEST_P(MatOperations, TheSumKeepsWhatWasAddedOrSaysThatItCannot) {
  const Owned<Mat> drift = sparseLike(A, driftEntry);
  for (const Owned<Mat> &other : {drift, makeMat()}) {
    addToBoth(2, other);
    check(MatScale(other, 5));
    addToBoth(1, other);
  }
  check(MatAXPY(drift, 1, sparseLike(A, driftEntry), SAME_NONZERO_PATTERN));
  addToBoth(1, drift);
  EXPECT_LT(productError(A, truth), 1e-10);
  for (const Owned<Mat> &cyclic : {normalMat(A), shellAround(A)})
    EXPECT_TRUE(failsWith("refers to Y", [&] { return MatAXPY(A, 1, cyclic, DIFFERENT_NONZERO_PATTERN); }));
  EXPECT_LT(productError(A, truth), 1e-10);
  const Owned<Mat> shell = shellAround(drift);
  addToBoth(1, shell);
  check(MatScale(shell, 2));
  EXPECT_TRUE(failsWith("has changed since", [&] { return MatMult(A, randomInput(A), randomOutput(A)); }));
}

TEST_P(MatOperations, TakingAMatAwayAgainRestoresTheOriginal) {
  const Owned<Mat> mass = sparseLike(A, massEntry);
  const bool wasHermitian = isFlaggedHermitian(A);
  addToBoth(2, mass);
  EXPECT_EQ(isFlaggedHermitian(A), wasHermitian);
  const Owned<Mat> drift = sparseLike(A, driftEntry);
  addToBoth(1, drift);
  EXPECT_FALSE(isFlaggedHermitian(A));
  EXPECT_TRUE(contains(printedView(A), "2 other Mats added"));
  addToBoth(-1, drift);
  addToBoth(-2, mass);
  EXPECT_EQ(isFlaggedHermitian(A), wasHermitian);
  EXPECT_FALSE(contains(printedView(A), "added"));
}

TEST_P(MatOperations, ThePreconditionerAndTheNormalMatrixSeeTheSum) {
  const Solver direct(A, A, "-ksp_type preonly -pc_fioinv_tol 1e-10");
  const Owned<Mat> S = normalMat(A, nullptr, 1);
  const Solver ofNormal(S, S, "-ksp_type preonly -pc_fioinv_tol 1e-10");
  const Owned<Vec> x = randomInput(A);
  for (const auto entry : {massEntry, driftEntry}) {
    EXPECT_TRUE(solves(direct, truth, 1, 1e-6));
    EXPECT_TRUE(solves(ofNormal, S, 1, 1e-6));
    addToBoth(0.3, sparseLike(A, entry));
    EXPECT_TRUE(solves(direct, truth, 1, 1e-6));
    const Owned<Mat> trueS = normalMat(truth, nullptr, 1);
    EXPECT_TRUE(solves(ofNormal, trueS, 1, 1e-6));
    EXPECT_LT(productError(S, trueS), 1e-10);
    const Owned<Vec> diagonal = randomInput(A);
    check(MatGetDiagonal(S, diagonal));
    check(MatGetDiagonal(trueS, x));
    EXPECT_LT(relativeError(diagonal, x), 1e-10);
  }
}

TEST_P(MatOperations, ConversionsAndWrappersGiveTheSameMatrix) {
  addToBoth(1, sparseLike(A, driftEntry));
  EXPECT_LT(productError(entriesOfMat(A, MATAIJ), truth), 1e-10);
  Owned<Mat> other;
  check(MatComputeOperator(A, MATDENSE, other.out()));
  EXPECT_LT(productError(other, truth), 1e-10);
  check(MatCreateHermitianTranspose(A, other.out()));
  EXPECT_LT(relativeError(times(other, randomInput(A)), adjointTimes(truth, randomInput(A))), 1e-10);
  const Owned<Mat> zero = sparseLike(A, [](PetscInt, PetscInt) { return 0; });
  other = shellAround(zero);
  check(MatAXPY(other, 1, A, DIFFERENT_NONZERO_PATTERN));
  EXPECT_LT(productError(other, truth), 1e-10);
  Mat inPlace = A;
  check(MatConvert(inPlace, MATDENSE, MAT_INPLACE_MATRIX, &inPlace));
  EXPECT_LT(relativeError(A, truth), 1e-10);
}

TEST_P(MatOperations, ProductsOfThreeMatsWork) {
  const Owned<Mat> block = randomBlock(randomInput(A), 3);
  const Owned<Mat> drift = sparseLike(A, driftEntry);
  Owned<Mat> found;
  check(MatMatMatMult(A, drift, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, found.out()));
  const Owned<Vec> x = randomInput(block);
  EXPECT_LT(relativeError(times(found, x), times(truth, times(drift, times(block, x)))), 1e-10);
  check(MatMatMatMult(A, A, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, found.out()));
  EXPECT_LT(relativeError(times(found, x), times(truth, times(truth, times(block, x)))), 1e-10);
}

TEST_P(MatOperations, WhatNeedsEntriesIsRefusedAndChangesNothing) {
  const Owned<Vec> v = randomInput(A);
  const Owned<Mat> dense = entriesOfMat(A);
  PetscInt row = 0;
  PetscReal real = 0;
  PetscScalar value = 0;
  MatInfo info;
  Mat result = nullptr;
  check(MatGetOwnershipRange(A, &row, nullptr));
  EXPECT_FALSE(hasOperation(A, MATOP_GET_ROW));
  EXPECT_TRUE(failsWith("MatConvert()", [&] { return MatGetRow(A, row, nullptr, nullptr, nullptr); }));
  EXPECT_TRUE(failsWith("MatConvert()", [&] { return MatAXPY(dense, 1, A, SAME_NONZERO_PATTERN); }));
  EXPECT_TRUE(failsWith("MatConvert()", [&] { return MatComputeBandwidth(A, 0, &row); }));
  const std::vector<std::function<PetscErrorCode()>> calls{
      [&] { return MatZeroEntries(A); },
      [&] { return MatCopy(sparseLike(A, massEntry), A, SAME_NONZERO_PATTERN); },
      [&] { return MatCopy(A, dense, SAME_NONZERO_PATTERN); },
      [&] { return MatGetValues(A, 1, &row, 1, &row, &value); },
      [&] { return MatZeroRows(A, 1, &row, 1, nullptr, nullptr); },
      [&] { return MatZeroRowsColumns(A, 1, &row, 1, nullptr, nullptr); },
      [&] { return MatTranspose(A, MAT_INITIAL_MATRIX, &result); },
      [&] { return MatRealPart(A); },
      [&] { return MatImaginaryPart(A); },
      [&] { return MatNorm(A, NORM_1, &real); },
      [&] { return MatGetRowMaxAbs(A, v, nullptr); },
      [&] { return MatGetInfo(A, MAT_LOCAL, &info); },
      [&] { return MatGetFactor(A, MATSOLVERPETSC, MAT_FACTOR_LU, &result); },
      [&] { return MatSOR(A, v, 1, SOR_FORWARD_SWEEP, 0, 1, 1, randomInput(A)); }};
  for (const auto &call : calls) EXPECT_NE(outcomeOf(call).code, PETSC_SUCCESS) << "call " << &call - calls.data();
  EXPECT_LT(productError(A, truth), 1e-10);
}

TEST(MatSums, ChannelsOfASumHaveItsProductsAndItsInverse) {
  const Formulas formulas = wave({16}, {16}, 0.01);
  const Owned<Mat> K = fioMat(formulas);
  check(MatAXPY(K, 1, sparseLike(K, driftEntry), DIFFERENT_NONZERO_PATTERN));
  const Owned<Mat> stacked = channelMat(K, {randomWeights(K), randomWeights(K, 2)});
  const Owned<Mat> S = normalMat(stacked, nullptr, 1);
  const Owned<Mat> truth = normalMat(bareEntriesOf(stacked), nullptr, 1);
  EXPECT_LT(productError(S, truth), 1e-10);
  EXPECT_TRUE(solves(Solver(S, S, "-ksp_type preonly -pc_fioinv_tol 1e-10"), truth, 1, 1e-6));
}

TEST(MatSums, ASumOnAPlaneIsInvertedOnTheGivenGrid) {
  const Formulas formulas = wave({8, 7}, {8, 7});
  const Owned<Mat> S = normalMat(fioMat(formulas), nullptr, 1);
  check(MatAXPY(
      S, 5,
      sparseLike(
          S, [](PetscInt i, PetscInt j) { return i == j ? static_cast<PetscReal>(1 + i / scalarsPerValue % 3) : 0; }),
      DIFFERENT_NONZERO_PATTERN));
  for (const char *method : {"factor", "symbol"})
    EXPECT_TRUE(
        solves(Solver(S, S, concatenate("-ksp_type cg -pc_fioinv_grid 8,7 -pc_fioinv_method ", method)), S, 30));
}

double eigenvalueNearMinusOne(Mat S, Mat mass, const std::string &options) {
  const ScopedOptions scoped("-eps_gen_hermitian -st_type sinvert -eps_target -1 -st_ksp_type cg -st_ksp_rtol 1e-12 " +
                             options);
  Owned<EPS> solver;
  PetscScalar value = 0;
  check(EPSCreate(PETSC_COMM_WORLD, solver.out()));
  check(EPSSetOperators(solver, S, mass));
  check(EPSSetFromOptions(solver));
  check(EPSSolve(solver));
  check(EPSGetEigenvalue(solver, 0, &value, nullptr));
  return PetscRealPart(value);
}

TEST(MatSums, SlepcShiftsAndInvertsAGeneralizedProblem) {
  const Formulas formulas = withAmplitude(wave({20}, {16}));
  const Owned<Mat> K = fioMat(formulas);
  PetscReal error = 0;
  check(MatFIOEstimateError(K, &error)); // starts SLEPc
  const Owned<Mat> S = normalMat(K, nullptr, 0.5);
  const Owned<Mat> mass = sparseLike(S, massEntry);
  const double expected = eigenvalueNearMinusOne(entriesOfMat(S, MATAIJ), mass, "-st_pc_type jacobi");
  for (const char *options : {"-st_pc_type fioinv", "-st_pc_type jacobi", "-st_pc_type fioinv -st_matmode inplace"})
    EXPECT_NEAR(eigenvalueNearMinusOne(S, mass, options) / expected, 1, 1e-7) << options;
}

} // namespace
} // namespace fioinv::testing
