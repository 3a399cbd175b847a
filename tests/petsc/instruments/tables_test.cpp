// Columns that do not lie as declared, a phase in single precision, and direct sums, on any number of ranks.
#include "core/random.hpp"
#include "petsc/support.hpp"

namespace fioinv::testing {
namespace {

// A line of 263 columns that stand for sources in a square, or on a line with a curved phase.
Formulas listOfSources(bool inSquare) {
  Formulas formulas = scattered(wave({8}, {263}), 120);
  formulas.phase = [inSquare](const double *x, const double *xi) {
    const Index column = std::lround(xi[0]) + 131;
    const double place = randomUniform(1, column);
    return inSquare ? 12 * (x[0] * place + std::sin(40 * x[0]) * randomUniform(2, column))
                    : 100 * std::hypot(x[0] - place, 1);
  };
  return formulas;
}

TEST(MatTables, ColumnsAreLocatedByTheirPhase) {
  for (const bool inSquare : {true, false}) {
    const Formulas formulas = listOfSources(inSquare);
    const Owned<Mat> K = fioMat(formulas);
    check(MatFIOSetType(K, inSquare ? MAT_FIO_NUFFT : MAT_FIO_ID));
    EXPECT_LE(productError(K, denseMat(formulas)), 1e-6);
    EXPECT_TRUE(contains(printedView(K), inSquare ? "columns located in 2D" : "columns sorted"));
  }
}

TEST(MatTables, APhaseInSinglePrecisionComesWithAWarningAndDirectSumsStayExact) {
  Formulas formulas = scattered(wave({8}, {150}), 100);
  formulas.phase = [](const double *x, const double *xi) { return static_cast<float>(x[0] * (xi[0] + 0.3)); };
  const Owned<Mat> K = fioMat(formulas);
  const Owned<Mat> dense = denseMat(formulas);
  const auto warning = [&] { return outputOf(PETSC_STDERR, [&] { check(MatFIOSetUp(K)); }); };
  EXPECT_TRUE(contains(warning(), "single precision"));
  EXPECT_TRUE(contains(printedView(K), "the kernel's noise"));
  EXPECT_LE(productError(K, dense), 5e-5);
  check(MatFIOSetType(K, MAT_FIO_DIRECT));
  EXPECT_EQ(warning(), "");
  EXPECT_LE(productError(K, dense), 1e-12);
  check(MatFIOSetType(K, MAT_FIO_AUTO));
  check(MatFIOSetTolerance(K, 1e-3));
  EXPECT_EQ(warning(), "");
}

} // namespace
} // namespace fioinv::testing
