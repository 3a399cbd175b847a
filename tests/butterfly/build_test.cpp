// The choice of butterfly, the check against direct sums, and the errors.
#include "butterfly/check.hpp"
#include "butterfly/dense_truth.hpp"
#include "butterfly/direct_sum.hpp"
#include "core/error.hpp"
#include "core/indices.hpp"
#include "core/setting.hpp"

#include <atomic>
#include <gtest/gtest.h>

namespace fioinv {
namespace {

using namespace fioinv::testing;

constexpr auto everyType = {"auto", "id", "spectral"};

BuiltButterfly buildAlone(const Kernel &kernel, const Sampling &sampling, const std::string &type,
                          double tolerance = 1e-6, double budget = 0) {
  return buildButterfly(serialCommunicator(), kernel, sampling, type, tolerance, budget);
}

::testing::AssertionResult isRefused(Cause cause, const std::string &text, const std::function<void()> &call) {
  try {
    call();
  } catch (const Error &error) {
    if (error.cause() == cause && std::string(error.what()).find(text) != std::string::npos)
      return ::testing::AssertionSuccess();
    return ::testing::AssertionFailure() << error.what();
  }
  return ::testing::AssertionFailure() << "no error";
}

class DenseOperator final : public LinearOperator {
public:
  explicit DenseOperator(Matrix entries) : entries_(std::move(entries)) {}
  Index rows() const override { return entries_.rows(); }
  Index cols() const override { return entries_.cols(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override { y = times(entries_, x); }
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override {
    y = adjointTimes(entries_, x);
  }

private:
  Matrix entries_;
};

TEST(DirectSum, IsTheDenseMatrixOnItsChosenRows) {
  const Kernel kernel(bumpPhase(2), unevenAmplitude(2, 3, 5));
  for (const Sampling &sampling : {onGrids({41, 29}, {7, 6}), atRandomPoints(50, {7, 6})})
    for (const Index wanted : {1, 17, 5000}) {
      const DirectSum sums(serialCommunicator(), kernel, sampling, stratifiedIndices(sampling.rows(), wanted, 0));
      Matrix dense = denseMatrix(kernel, sampling);
      sums.keepChosenRows(dense);
      EXPECT_EQ((dense.col(0).array().abs() > 0).count(), std::min(wanted, sampling.rows()));
      const Matrix x = randomMatrix(dense.cols(), 2, 1);
      const Matrix y = randomMatrix(dense.rows(), 2, 2);
      EXPECT_LE((productOf(sums, Op::plain, x) - times(dense, x)).norm(), 1e-14 * dense.norm());
      EXPECT_LE((productOf(sums, Op::adjoint, y) - adjointTimes(dense, y)).norm(), 1e-14 * dense.norm());
    }
}

TEST(Check, SeesNoiseAndAnyWrongRowOrColumnWithinAFactorOfThree) {
  const Kernel kernel(periodicPhase(1, 0.05), {});
  const Sampling sampling = onGrids({300}, {300});
  const Matrix dense = denseMatrix(kernel, sampling);
  const Check check(serialCommunicator(), kernel, sampling, 12, 12, 0);
  EXPECT_LE(check.error(DenseOperator(dense), 1e-12), 1e-14);
  // Everything, a column, a row, and the entries at xi = 0 on the last rows.
  for (const auto &[row, column, rows, cols] :
       {std::array<Index, 4>{0, 0, 300, 300}, {0, 77, 300, 1}, {201, 0, 1, 300}, {297, 150, 3, 1}}) {
    Matrix spoiled = dense;
    spoiled.block(row, column, rows, cols) += 1e-4 * randomMatrix(rows, cols, 3);
    const DenseOperator wrong(spoiled);
    const double ratio = check.error(wrong, 1e-12) / errorAgainstDense(wrong, kernel, sampling);
    EXPECT_GT(ratio, 1.0 / 3) << rows << " x " << cols;
    EXPECT_LT(ratio, 3) << rows << " x " << cols;
    EXPECT_EQ(check.wrongRows(wrong, 1e-12), consecutiveIndices(row, rows));
  }
}

TEST(Check, WithManyRowsSeesTheFullNormOfAnErrorOfLowRank) {
  const Kernel kernel(periodicPhase(1, 0.05), {});
  const Sampling sampling = onGrids({500}, {500});
  Matrix spoiled = denseMatrix(kernel, sampling);
  spoiled.block(100, 200, 300, 150).array() += 1e-6;
  const DenseOperator wrong(spoiled);
  const double ratio = Check(serialCommunicator(), kernel, sampling, 96, 96, 0).error(wrong, 1e-12) /
                       errorAgainstDense(wrong, kernel, sampling);
  EXPECT_GT(ratio, 1);
  EXPECT_LT(ratio, 2);
}

TEST(BuildButterfly, AutomaticTakesTheFastestTypeThatSuitsAndSaysWhy) {
  const Sampling grid = onGrids({1024}, {1024});
  const BuiltButterfly wave = buildAlone({periodicPhase(1, 0.1), {}}, grid, "auto");
  EXPECT_EQ(wave.type, "nufft");
  EXPECT_TRUE(wave.smoothKernel);
  EXPECT_EQ(buildAlone({periodicPhase(2, 0.05), {}}, onGrids({48, 48}, {48, 48}), "auto", 1e-4).type, "spectral");
  const BuiltButterfly bump = buildAlone({bumpPhase(1), {}}, grid, "auto");
  EXPECT_EQ(bump.type, "nufft");
  EXPECT_FALSE(bump.smoothKernel);
  EXPECT_NE(bump.reason.find("not smooth and periodic"), std::string::npos) << bump.reason;
  EXPECT_LE(bump.checkedError.value(), 1e-6);
  const BuiltButterfly points = buildAlone({periodicPhase(2, 0.1), {}}, atRandomPoints(299, {24, 24}), "auto");
  EXPECT_EQ(points.type, "id");
  EXPECT_NE(points.reason.find("scattered"), std::string::npos) << points.reason;
  EXPECT_TRUE(isRefused(Cause::unsupported, concatenate(Setting::productType, " id"), [&] {
    buildAlone({bumpPhase(1), {}}, grid, "spectral");
  }));
}

TEST(BuildButterfly, AutomaticIsRightWhenASingleRowOrColumnBreaksSmoothness) {
  const Sampling grid = onGrids({700}, {700});
  const auto deadRow = [](const double *x, const double *) { return std::lround(700 * x[0]) == 333 ? 0 : 1; };
  const auto roughColumn = [](const double *x, const double *xi) { return xi[0] == 123 ? x[0] : 1; };
  for (const auto &amplitude : {pointwise<Complex>(1, deadRow), pointwise<Complex>(1, roughColumn)}) {
    const Kernel kernel(periodicPhase(1, 0.1), amplitude);
    EXPECT_LE(errorAgainstDense(*buildAlone(kernel, grid, "auto").butterfly, kernel, grid), 1e-6);
  }
}

TEST(BuildButterfly, SaysWhenTheRoundingOfThePhaseLimitsTheAccuracy) {
  const Kernel kernel(bumpPhase(1), {});
  const Sampling grid = onGrids({800}, {800});
  const BuiltButterfly built = buildAlone(kernel, grid, "id", 1e-15);
  EXPECT_NE(built.reason.find("rounding of the phase"), std::string::npos) << built.reason;
  EXPECT_LE(errorAgainstDense(*built.butterfly, kernel, grid), 2e-12);
}

TEST(BuildButterfly, RefusesBadTolerancesAndPolesButTakesAZeroKernel) {
  const Sampling grid = onGrids({20, 21}, {20, 21});
  const Kernel zero(periodicPhase(2, 0.05), pointwise<Complex>(2, [](const double *, const double *) { return 0; }));
  const Kernel pole(periodicPhase(2, 0.05), pointwise<Complex>(2, [](const double *, const double *xi) {
                      return 1 / std::hypot(xi[0], xi[1]);
                    }));
  for (const char *type : everyType) {
    for (const double tolerance : {0.0, -1e-3, 1.0, std::nan("")})
      EXPECT_TRUE(isRefused(Cause::badArgument, "tolerance", [&] { buildAlone(pole, grid, type, tolerance); }));
    Matrix image = Matrix::Ones(420, 1);
    buildAlone(zero, grid, type).butterfly->apply(Matrix::Ones(420, 1), image, Precision::float64);
    EXPECT_TRUE(image.isZero(0));
    EXPECT_TRUE(isRefused(Cause::notFinite, "xi = (0, 0)", [&] { buildAlone(pole, grid, type); }));
  }
}

TEST(BuildButterfly, AnOperatorWithOneNonzeroEntryIsNotCalledZero) {
  const auto spike = [](const double *x, const double *xi) {
    return std::lround(200 * x[0]) == 37 && xi[0] == 41 ? 1 : 0;
  };
  const Kernel kernel(periodicPhase(1, 0.05), pointwise<Complex>(1, spike));
  const Sampling grid = onGrids({200}, {200});
  EXPECT_LE(errorAgainstDense(*buildAlone(kernel, grid, "auto").butterfly, kernel, grid), 1e-6);
}

TEST(BuildButterfly, StopsAtTheMemoryBudget) {
  const Kernel kernel(bumpPhase(1), {});
  const Sampling grid = onGrids({1024}, {1024});
  const double bytes = buildAlone(kernel, grid, "id").butterfly->bytes();
  EXPECT_EQ(buildAlone(kernel, grid, "id", 1e-6, bytes).butterfly->bytes(), bytes);
  for (const double fraction : {0.99, 0.85, 0.3})
    EXPECT_TRUE(isRefused(Cause::outOfMemory, "memory budget",
                          [&] { buildAlone(kernel, grid, "id", 1e-6, fraction * bytes); }));
  const Sampling huge = onGrids({1 << 22, 1 << 22}, {1 << 22, 1 << 22});
  for (const char *type : everyType)
    EXPECT_TRUE(isRefused(Cause::outOfMemory, "memory budget", [&] { buildAlone({bumpPhase(2), {}}, huge, type); }));
}

TEST(BuildButterfly, FailsWithTheCauseWhenTheKernelDiffersFromCallToCall) {
  std::atomic<int> calls{0};
  const auto drifting = [&](const double *x, const double *xi) { return x[0] * xi[0] + randomUniform(1, calls++); };
  EXPECT_TRUE(isRefused(Cause::inaccurate, "differs from call to call", [&] {
    buildAlone({pointwise<double>(1, drifting), {}}, onGrids({60}, {60}), "auto");
  }));
}

// Random numbers for one trial, in the order of the calls.
class Dice {
public:
  explicit Dice(std::uint64_t seed) : seed_(seed) {}
  double between(double low, double high) { return low + (high - low) * randomUniform(seed_, count_++); }
  IndexList sizes(int dim) {
    IndexList extent(dim);
    for (Index &size : extent)
      size = std::lround(std::pow(between(1, 1100), 1.0 / dim) * (dim == 1 ? 1 : between(0.7, 1.3)));
    return extent;
  }

private:
  std::uint64_t seed_;
  std::uint64_t count_ = 0;
};

Kernel randomKernel(Dice &dice, int dim, bool periodic) {
  const double mean = dice.between(-0.4, 0.4);
  const double swing = dice.between(0, 0.12) / dim;
  const double shift = dice.between(0, 1);
  const double cycles = periodic ? 1 : dice.between(0.3, 0.9);
  const auto speed = [=](const double *x) {
    return mean + swing * std::sin(2 * M_PI * (cycles * x[0] + x[dim - 1] * (dim - 1) + shift));
  };
  if (dice.between(0, 1) < 0.5) return {wavePhase(dim, speed), {}};
  const double contrast = dice.between(1, 30);
  return {wavePhase(dim, speed), rippledAmplitude(dim, contrast, dice.between(5, 500))};
}

TEST(BuildButterfly, RandomKernelsSizesAndTolerancesMeetTheTolerance) {
  for (int trial = 0; trial < 24; ++trial) {
    Dice dice(trial);
    const int dim = trial % 2 == 0 ? 1 : 2 + trial / 2 % 2;
    const std::string type = everyType.begin()[trial % 3];
    const Kernel kernel = randomKernel(dice, dim, type == "spectral" || dice.between(0, 1) < 0.5);
    const IndexList nxi = dice.sizes(dim);
    Sampling sampling = onGrids(dice.sizes(dim), nxi);
    if (type != "spectral" && dice.between(0, 1) < 0.3) sampling = atRandomPoints(sampling.rows(), nxi, trial);
    const double tolerance = std::pow(10.0, -dice.between(1, 11));
    const BuiltButterfly built = buildAlone(kernel, sampling, type, tolerance);
    EXPECT_LE(errorAgainstDense(*built.butterfly, kernel, sampling), tolerance) << "trial " << trial;
  }
}

} // namespace
} // namespace fioinv
