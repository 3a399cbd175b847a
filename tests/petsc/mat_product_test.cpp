// An FIO Mat against a dense Mat that is filled from the same formulas and then put through the same calls.
#include "petsc/support.hpp"

#include <array>
#include <random>

namespace fioinv::testing {
namespace {

// The bound is on the 2-norm. A random vector sees less of ||K|| when the amplitude is uneven.
constexpr double productBound = 3e-6;

using Product = PetscErrorCode (*)(Mat, Vec, Vec);
using ProductAdd = PetscErrorCode (*)(Mat, Vec, Vec, Vec);

void expectSameVectorProducts(Mat mat, Mat truth) {
  const std::vector<std::pair<Product, ProductAdd>> forms{{MatMult, MatMultAdd},
                                                          {MatMultTranspose, MatMultTransposeAdd},
                                                          {MatMultHermitianTranspose, MatMultHermitianTransposeAdd}};
  for (const auto &[product, productAdd] : forms) {
    const auto argument = product == MatMult ? randomInput : randomOutput;
    const auto result = product == MatMult ? randomOutput : randomInput;
    const Owned<Vec> x = argument(mat, 1);
    const Owned<Vec> value = result(mat, 2);
    const Owned<Vec> expected = result(mat, 3);
    const Owned<Vec> addend = result(mat, 4);
    check(product(truth, x, expected));
    check(product(mat, x, value));
    EXPECT_LT(relativeError(value, expected), productBound);
    check(VecAXPY(expected, 1, addend));
    check(productAdd(mat, x, addend, value));
    EXPECT_LT(relativeError(value, expected), productBound);
    check(productAdd(mat, x, addend, addend));
    EXPECT_LT(relativeError(addend, expected), productBound);
  }
}

// Column by column, since PETSc multiplies two parallel dense Mats only with outside packages.
void expectColumnsFrom(Product product, Mat truth, Mat block, Mat result) {
  PetscInt columns = 0;
  check(MatGetSize(block, nullptr, &columns));
  for (PetscInt j = 0; j < columns; ++j) {
    const Owned<Vec> x = randomOutput(block);
    const Owned<Vec> value = randomOutput(result);
    const Owned<Vec> expected = randomOutput(result);
    check(MatGetColumnVector(block, x, j));
    check(MatGetColumnVector(result, value, j));
    check(product(truth, x, expected));
    EXPECT_LT(relativeError(value, expected), productBound);
  }
}

void expectSameProducts(Mat mat, Mat truth) {
  expectSameVectorProducts(mat, truth);
  const Owned<Mat> inputs = randomBlock(randomInput(mat), 3);
  const Owned<Mat> outputs = randomBlock(randomOutput(mat), 2);
  Owned<Mat> result;
  check(MatMatMult(mat, inputs, MAT_INITIAL_MATRIX, PETSC_DEFAULT, result.out()));
  expectColumnsFrom(MatMult, truth, inputs, result);
  check(MatScale(inputs, 2));
  Mat reused = result;
  check(MatMatMult(mat, inputs, MAT_REUSE_MATRIX, PETSC_DEFAULT, &reused));
  expectColumnsFrom(MatMult, truth, inputs, result);
  check(MatTransposeMatMult(mat, outputs, MAT_INITIAL_MATRIX, PETSC_DEFAULT, result.out()));
  expectColumnsFrom(MatMultTranspose, truth, outputs, result);
}

TEST(MatProducts, EveryFormMatchesTheDenseMatrix) {
  for (const Formulas &formulas : {withAmplitude(wave({67}, {50})), bump({6, 7}, {5, 8}), wave({3, 4, 2}, {4, 3, 3}),
                                   wave({1}, {1}), wave({2}, {3}), scattered(withAmplitude(wave({}, {5, 6})), 41)})
    expectSameProducts(fioMat(formulas), denseMat(formulas));
}

TEST(MatProducts, TheSpaceDomainPutsTheFourierTransformFirst) {
  const ScopedOptions options("-mat_fio_domain space");
  for (const Formulas &formulas :
       {withAmplitude(wave({40}, {33})), wave({6, 5}, {4, 7}), scattered(wave({}, {16}), 23)})
    expectSameProducts(fioMat(formulas), denseMat(formulas, PETSC_COMM_WORLD, MAT_FIO_SPACE));
}

TEST(MatProducts, RandomOperatorsMeetRandomTolerances) {
  std::mt19937 random(5);
  for (int trial = 0; trial < 8; ++trial) {
    std::vector<PetscInt> nx(1 + trial % 2);
    std::vector<PetscInt> nxi(nx.size());
    for (auto *sizes : {&nx, &nxi})
      for (PetscInt &size : *sizes) size = static_cast<PetscInt>(1 + random() % (nx.size() == 1 ? 300 : 16));
    const double tolerance = std::pow(10.0, -2.0 - static_cast<double>(random() % 9));
    const Formulas formulas = withAmplitude(random() % 2 == 0 ? wave(nx, nxi) : bump(nx, nxi), 2);
    const Owned<Mat> K = fioMat(formulas);
    check(MatFIOSetTolerance(K, tolerance));
    EXPECT_LT(productError(K, denseMat(formulas)), 2 * tolerance) << "trial " << trial;
  }
}

TEST(MatProducts, TheAdjointIsExactToRoundingAtALooseTolerance) {
  const ScopedOptions options("-mat_fio_tol 1e-2");
  for (const Formulas &formulas : {withAmplitude(wave({256}, {256})), bump({256}, {200})}) {
    const Owned<Mat> K = fioMat(formulas);
    const Owned<Vec> x = randomInput(K);
    const Owned<Vec> y = randomOutput(K);
    PetscScalar forward = 0;
    PetscScalar adjoint = 0;
    check(VecDot(times(K, x), y, &forward));
    check(VecDot(x, adjointTimes(K, y), &adjoint));
    EXPECT_LT(PetscAbsScalar(forward - adjoint), 1e-10);
  }
}

TEST(MatProducts, VectorsAreSplitAsPetscDecides) {
  const Formulas formulas = wave({5}, {11});
  const Owned<Mat> K = fioMat(formulas);
  PetscInt rows = PETSC_DECIDE;
  PetscInt cols = PETSC_DECIDE;
  PetscInt allRows = 5 * scalarsPerValue;
  PetscInt allCols = 11 * scalarsPerValue;
  check(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, scalarsPerValue, &rows, &allRows));
  check(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, scalarsPerValue, &cols, &allCols));
  PetscInt m = 0;
  PetscInt n = 0;
  check(MatGetLocalSize(K, &m, &n));
  EXPECT_EQ(std::pair(m, n), std::pair(rows, cols));
  check(MatGetBlockSizes(K, &m, &n));
  EXPECT_EQ(std::pair(m, n), std::pair(scalarsPerValue, scalarsPerValue));
  MatType type = nullptr;
  check(MatGetType(K, &type));
  EXPECT_STREQ(type, MATSHELL);
}

TEST(MatProducts, ABlockMayHaveAnyLeadingDimension) {
  const Formulas formulas = wave({24}, {24});
  const Owned<Mat> K = fioMat(formulas);
  PetscInt rows = 0;
  check(MatGetLocalSize(K, &rows, nullptr));
  std::vector<PetscScalar> storage(2 * 3 * (rows + 1));
  std::array<Owned<Mat>, 2> blocks;
  for (PetscInt k = 0; k < 2; ++k) {
    check(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 3, &storage[k * 3 * (rows + 1)],
                         blocks[k].out()));
    check(MatDenseSetLDA(blocks[k], rows + 1));
    check(MatSetRandom(blocks[k], nullptr));
  }
  Mat result = blocks[1];
  check(MatMatMult(K, blocks[0], MAT_REUSE_MATRIX, PETSC_DEFAULT, &result));
  expectColumnsFrom(MatMult, denseMat(formulas), blocks[0], result);
}

TEST(MatProducts, SubCommunicatorsWorkSideBySide) {
  const int colour = worldRank() % 2;
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, colour, -worldRank(), &half);
  const Formulas formulas = colour == 0 ? wave({90}, {90}) : bump({7, 6}, {6, 6});
  EXPECT_LT(productError(fioMat(formulas, half), denseMat(formulas, half)), productBound);
  MPI_Comm_free(&half);
}

TEST(MatProducts, ResultsRepeatToTheLastBit) {
  for (const Formulas &formulas : {withAmplitude(wave({200}, {200})), bump({200}, {200})})
    EXPECT_EQ(productError(fioMat(formulas), fioMat(formulas)), 0);
}

class MatScalings : public ::testing::Test {
protected:
  void onBoth(const std::function<PetscErrorCode(Mat)> &change) const {
    check(change(K));
    check(change(truth));
  }
  void scramble() const {
    onBoth([](Mat mat) { return MatScale(mat, scalar(0.5, -2)); });
    onBoth([](Mat mat) { return MatShift(mat, scalar(3, 1)); });
    onBoth([&](Mat mat) { return MatDiagonalScale(mat, randomOutput(K, 5), randomInput(K, 6)); });
    onBoth([](Mat mat) { return MatShift(mat, scalar(-1, 2)); });
    onBoth([&](Mat mat) { return MatDiagonalSet(mat, randomOutput(K, 7), ADD_VALUES); });
    onBoth([](Mat mat) { return MatScale(mat, scalar(2, 1)); });
  }
  void expectSameDiagonalAndNorms() const {
    const Owned<Vec> value = randomOutput(K);
    const Owned<Vec> expected = randomOutput(K);
    check(MatGetDiagonal(K, value));
    check(MatGetDiagonal(truth, expected));
    EXPECT_LT(relativeError(value, expected), 10 * productBound);
    std::vector<PetscReal> norms(scalarsPerValue * 45);
    std::vector<PetscReal> trueNorms(norms.size());
    check(MatGetColumnNorms(K, NORM_2, norms.data()));
    check(MatGetColumnNorms(truth, NORM_2, trueNorms.data()));
    for (std::size_t j = 0; j < norms.size(); ++j) EXPECT_NEAR(norms[j] / trueNorms[j], 1, productBound);
    check(MatNorm(K, NORM_FROBENIUS, norms.data()));
    check(MatNorm(truth, NORM_FROBENIUS, trueNorms.data()));
    EXPECT_NEAR(norms[0] / trueNorms[0], 1, productBound);
  }

  const Formulas formulas = withAmplitude(wave({45}, {45}));
  Owned<Mat> K = fioMat(formulas);
  Owned<Mat> truth = denseMat(formulas);
};

TEST_F(MatScalings, AShiftReachesEveryProduct) {
  onBoth([](Mat mat) { return MatShift(mat, scalar(3, 1)); });
  expectSameProducts(K, truth);
}

TEST_F(MatScalings, AnySequenceReachesEveryProductAndSurvivesAssembly) {
  scramble();
  check(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  expectSameProducts(K, truth);
  onBoth([&](Mat mat) { return MatDiagonalSet(mat, randomOutput(K, 8), INSERT_VALUES); });
  expectSameVectorProducts(K, truth);
}

TEST_F(MatScalings, TheDiagonalAndColumnNormsFollow) {
  expectSameDiagonalAndNorms();
  onBoth([&](Mat mat) { return MatDiagonalScale(mat, randomWeights(K), randomInput(K)); });
  onBoth([](Mat mat) { return MatScale(mat, scalar(2, 1)); });
  expectSameDiagonalAndNorms();
  scramble();
  expectSameDiagonalAndNorms();
}

TEST_F(MatScalings, TheDiagonalAndColumnNormsFollowTheDomain) {
  check(MatFIOSetDomain(K, MAT_FIO_SPACE));
  truth = denseMat(formulas, PETSC_COMM_WORLD, MAT_FIO_SPACE);
  expectSameDiagonalAndNorms();
}

TEST_F(MatScalings, ADuplicateGoesItsOwnWayAndOutlivesTheOriginal) {
  scramble();
  Owned<Mat> copy;
  Owned<Mat> bare;
  check(MatDuplicate(K, MAT_COPY_VALUES, copy.out()));
  check(MatDuplicate(K, MAT_DO_NOT_COPY_VALUES, bare.out()));
  check(MatScale(K, 7));
  check(MatFIOSetTolerance(K, 0.1));
  check(MatFIOSetUp(K));
  K.reset();
  expectSameProducts(copy, truth);
  EXPECT_LT(productError(bare, denseMat(formulas)), productBound);
  check(MatCopy(copy, bare, SAME_NONZERO_PATTERN));
  EXPECT_LT(productError(bare, truth), productBound);
}

TEST_F(MatScalings, ConversionGivesTheEntries) {
  scramble();
  Owned<Mat> converted;
  check(MatConvert(K, MATDENSE, MAT_INITIAL_MATRIX, converted.out()));
  EXPECT_LT(relativeError(converted, truth), productBound);
}

TEST_F(MatScalings, ExtremeScalesSimplyWork) {
  for (const double scale : {1e-100, 1e100}) {
    Formulas scaled = formulas;
    scaled.amplitude = [&](const double *x, const double *xi) { return scale * formulas.amplitude(x, xi); };
    const Owned<Mat> mat = fioMat(scaled);
    EXPECT_LT(productError(mat, denseMat(scaled)), productBound);
    PetscReal error = 1;
    check(MatFIOEstimateError(mat, &error));
    EXPECT_LT(error, 1e-6);
  }
}

} // namespace
} // namespace fioinv::testing
