// The id butterfly on several ranks, at sizes where it has several levels on both sides of its transposition.
#include "petsc/support.hpp"

#include <cmath>

namespace fioinv::testing {
namespace {

// The bound is on the 2-norm. A random vector sees less of ||K|| when the amplitude or the points are uneven.
constexpr double slack = 3;

double butterflyBytes(Mat K) {
  PetscLogDouble bytes = 0;
  MatFIOType type{};
  check(MatFIOGetButterflyInfo(K, &type, &bytes));
  return bytes;
}

void expectIdMatchesDense(const Formulas &formulas, double tolerance) {
  const ScopedOptions options("-mat_fio_type id");
  const Owned<Mat> K = fioMat(formulas);
  check(MatFIOSetTolerance(K, tolerance));
  EXPECT_LT(productError(K, denseMat(formulas)), slack * tolerance);
}

TEST(MatId, MatchesDenseOnGridsWithMoreBoxesThanRanksOrFewer) {
  expectIdMatchesDense(withAmplitude(bump({811}, {640})), 1e-5);
  expectIdMatchesDense(bump({33, 29}, {26, 31}), 1e-1);
  expectIdMatchesDense(bump({130}, {120}), 1e-2);
  expectIdMatchesDense(bump({2}, {3}), 1e-9);
}

TEST(MatId, MatchesDenseAtEvenAndClusteredPointsSplitUnevenly) {
  Formulas formulas = scattered(bump({1}, {500}), 900);
  expectIdMatchesDense(formulas, 1e-10);
  for (double &point : formulas.points) point = std::pow(point, 10);
  expectIdMatchesDense(formulas, 1e-6);
}

TEST(MatId, MendsRowsThatItsFirstSamplesMiss) {
  Formulas formulas = bump({1500}, {300});
  formulas.amplitude = [](const double *x, const double *xi) {
    return std::polar(1.0, std::abs(x[0] - 0.618) < 1e-3 ? xi[0] : 0);
  };
  expectIdMatchesDense(formulas, 1e-6);
}

TEST(MatId, BlockedProductsMatchSingleOnes) {
  const ScopedOptions options("-mat_fio_type id");
  const Formulas formulas = bump({700}, {600});
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> block = randomBlock(randomInput(K), 21);
  Owned<Mat> images;
  check(MatMatMult(K, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, images.out()));
  const Owned<Vec> x = randomInput(K);
  const Owned<Vec> image = randomOutput(K);
  for (const PetscInt column : {0, 15, 20}) {
    check(MatGetColumnVector(block, x, column));
    check(MatGetColumnVector(images, image, column));
    EXPECT_LT(relativeError(image, times(K, x)), 1e-14);
  }
}

TEST(MatId, TheRanksTogetherStoreWhatOneRankWould) {
  const ScopedOptions options("-mat_fio_type id -mat_fio_tol 1e-3");
  const Formulas formulas = bump({600}, {600});
  const double alone = butterflyBytes(fioMat(formulas, PETSC_COMM_SELF));
  EXPECT_NEAR(butterflyBytes(fioMat(formulas)), alone, 0.02 * alone);
}

TEST(MatId, EveryRankStopsAtTheMemoryBudget) {
  const ScopedOptions options("-mat_fio_type id");
  const Formulas formulas = bump({600}, {600});
  const double megabytes = butterflyBytes(fioMat(formulas)) / 1e6;
  const Owned<Mat> K = fioMat(formulas);
  check(MatFIOSetMemoryBudget(K, 0.8 * megabytes));
  EXPECT_TRUE(failsWith("memory budget", [&] { return MatFIOSetUp(K); }));
}

} // namespace
} // namespace fioinv::testing
