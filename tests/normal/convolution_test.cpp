// K^H W K as convolutions, against direct sums.
#include "butterfly/nufft/fourier_sum.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "normal/convolution/convolution.hpp"
#include "support/fourier_sums.hpp"
#include "support/kernels.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

// Every fifth is zero.
RealMatrix randomWeights(Index rows, Index cols, std::uint64_t key) {
  RealMatrix weights = randomMatrix(rows, cols, key).cwiseAbs2();
  for (Index i = 4; i < weights.size(); i += 5) weights(i) = 0;
  return weights;
}

struct ConvolutionCase {
  FourierSum sum;
  std::shared_ptr<const Matrix> maps;
  RealMatrix weights;

  // Zero channels means one channel without a map.
  ConvolutionCase(FourierSum of, Index channels, bool weightsByChannel)
      : sum(std::move(of)), weights(randomWeights(sum.u.rows(), weightsByChannel ? channels : 1, 11)) {
    if (channels > 0) maps = std::make_shared<const Matrix>(randomMatrix(sum.grid.size(), channels, 12));
  }

  std::unique_ptr<Convolution> make(double accuracy, double mostCost = HUGE_VAL, double budget = HUGE_VAL) const {
    return makeConvolution(serialCommunicator(), {sum, maps, weights, accuracy, mostCost, budget});
  }
  Matrix exact(const Matrix &x) const {
    return denseNormalProduct(denseSum(sum), maps ? *maps : Matrix::Ones(x.rows(), 1), weights, x);
  }
};

Matrix convolved(const Convolution &convolution, const Matrix &x) {
  Matrix y = Matrix::Constant(x.rows(), x.cols(), std::nan(""));
  convolution.apply(x, y, Precision::float64);
  return y;
}

double spectralNorm(const Matrix &hermitian) {
  Matrix x = randomMatrix(hermitian.cols(), 1, 5);
  for (int step = 0; step < 60; ++step) x = times(hermitian, x.normalized());
  return x.norm();
}

void expectMatchesDirectSums(const ConvolutionCase &problem, double accuracy, Index vectors) {
  const std::unique_ptr<Convolution> convolution = problem.make(accuracy);
  ASSERT_TRUE(convolution);
  SCOPED_TRACE(describeGrid(problem.sum.grid) + ": " + convolution->describe());
  ASSERT_EQ(convolution->size(), problem.sum.grid.size());
  const Matrix x = randomMatrix(convolution->size(), vectors, 13);
  const Matrix y = convolved(*convolution, x);
  const Matrix exact = problem.exact(x);
  EXPECT_LE((y - exact).norm(), accuracy * exact.norm());
  const Matrix gram = adjointTimes(x, y);
  EXPECT_LE((gram - gram.adjoint()).norm(), 1e-14 * x.norm() * y.norm());
}

// A spiral read out through a field that shifts the phase by up to about so many cycles.
struct FieldScan {
  Sampling sampling;
  Kernel kernel;

  FieldScan(Index side, Index rows, double cycles)
      : sampling{{2, {side, side, 1}}, std::nullopt, Points(2, rows)},
        kernel(pointwise<double>(2,
                                 [=](const double *k, const double *x) {
                                   const double time = 4 * (k[0] * k[0] + k[1] * k[1]);
                                   const double angle = 5 / static_cast<double>(side);
                                   return k[0] * x[0] + k[1] * x[1] +
                                          cycles * time * std::cos(angle * x[0]) * std::sin(angle * x[1]);
                                 }),
               {}) {
    for (Index i = 0; i < rows; ++i) {
      const double along = static_cast<double>(i) / static_cast<double>(rows);
      const Complex point = std::polar(0.5 * along, 200 * along);
      sampling.scattered.col(i) << point.real(), point.imag();
    }
  }

  std::optional<FourierSum> fit(double tolerance, Index mostTerms = 96) const {
    return fitFourierSum(EntrySource(serialCommunicator(), kernel, sampling), tolerance, mostTerms);
  }
};

TEST(Convolution, MatchesDirectSumsOnGridsOfEveryShape) {
  for (const Grid &grid : std::vector<Grid>{{1, {1, 1, 1}},
                                            {1, {2, 1, 1}},
                                            {1, {97, 1, 1}},
                                            {1, {4099, 1, 1}},
                                            {2, {1, 1, 1}},
                                            {2, {1, 37, 1}},
                                            {2, {2, 641, 1}},
                                            {2, {1031, 3, 1}},
                                            {2, {64, 64, 1}},
                                            {2, {49, 125, 1}},
                                            {3, {2, 2, 2}},
                                            {3, {11, 1, 13}},
                                            {3, {1, 1, 30}},
                                            {3, {3, 2, 131}},
                                            {3, {16, 16, 16}}}) {
    FourierSum sum = randomSum(grid, 60, 1, 1);
    sum.v.setOnes();
    expectMatchesDirectSums({sum, 0, false}, 1e-11, 2);
  }
}

TEST(Convolution, MatchesDirectSumsOnRandomProblems) {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE(seed);
    std::uint64_t counter = 0;
    const auto below = [&](Index end) { return static_cast<Index>(randomBits(seed, counter++) % end); };
    Grid grid{1 + static_cast<int>(below(3)), {1, 1, 1}};
    for (int axis = 0; axis < grid.dim; ++axis) grid.extent[axis] = 1 + below(std::array{700, 40, 13}[grid.dim - 1]);
    const Index rows = 1 + below(150);
    const Index terms = 1 + below(3);
    const Index channels = below(4);
    const bool weightsByChannel = channels > 0 && below(2) == 0;
    const double accuracy = std::pow(10.0, static_cast<double>(-2 - below(11)));
    expectMatchesDirectSums({randomSum(grid, rows, terms, seed), channels, weightsByChannel}, accuracy, 1 + below(5));
  }
}

TEST(Convolution, MeetsItsAccuracyInTheTwoNormWithFewSegments) {
  const FieldScan scan(12, 1500, 1);
  const ConvolutionCase problem(scan.fit(1e-6).value(), 0, false);
  const Index terms = problem.sum.terms();
  ASSERT_GT(terms, 5);
  const Matrix identity = Matrix::Identity(144, 144);
  const Matrix k = denseSum(problem.sum);
  const Matrix exact = adjointTimes(k, problem.weights.col(0).cast<Complex>().asDiagonal() * k);
  for (const double accuracy : {1e-3, 1e-7, 1e-11, 1e-14}) {
    const std::unique_ptr<Convolution> convolution = problem.make(accuracy);
    ASSERT_TRUE(convolution);
    EXPECT_LE(spectralNorm(convolved(*convolution, identity) - exact), accuracy * spectralNorm(exact)) << accuracy;
  }
  EXPECT_LT(problem.make(1e-7)->cost(), leastConvolutionCost(problem.sum.grid, 2 * terms, 1));
}

TEST(Convolution, FindsARowThatIsUnlikeAllOthers) {
  FourierSum sum = randomSum({2, {6, 5, 1}}, 5000, 2, 3);
  sum.u.col(1).setZero();
  sum.u(3211, 1) = 1;
  expectMatchesDirectSums({sum, 0, false}, 1e-10, 1);
}

TEST(Convolution, IsZeroWhereAllWeightsOrTermsAre) {
  for (const Index terms : {1, 3})
    for (int zero = 0; zero < 3; ++zero) {
      ConvolutionCase problem(randomSum({2, {9, 7, 1}}, 40, terms, 4), 2, true);
      if (zero == 0) problem.weights.setZero();
      if (zero == 1) problem.sum.u.setZero();
      if (zero == 2) problem.sum.v.setZero();
      EXPECT_EQ(convolved(*problem.make(1e-8), randomMatrix(63, 2, 1)).norm(), 0);
    }
}

TEST(Convolution, GivesTheSameBitsOnAnyNumberOfThreadsAndInAnyBlock) {
  for (const Grid &grid : std::vector<Grid>{{1, {1000, 1, 1}}, {2, {70, 45, 1}}, {3, {9, 20, 7}}}) {
    const ConvolutionCase problem(randomSum(grid, 700, 2, 5), 3, true);
    const Matrix x = randomMatrix(grid.size(), 5, 6);
    setThreadLimit(1);
    const Matrix alone = convolved(*problem.make(1e-9), x);
    setThreadLimit(0);
    const std::unique_ptr<Convolution> convolution = problem.make(1e-9);
    EXPECT_TRUE(convolved(*convolution, x) == alone);
    EXPECT_TRUE(convolved(*convolution, x.col(3)) == alone.col(3));
  }
}

TEST(Convolution, TakesBlocksInsideLargerArrays) {
  const std::unique_ptr<Convolution> convolution =
      ConvolutionCase(randomSum({2, {9, 7, 1}}, 40, 1, 4), 2, false).make(1e-6);
  const Matrix x = randomMatrix(70, 3, 1);
  Matrix y = Matrix::Zero(67, 3);
  convolution->apply(x.middleRows(3, 63), y.middleRows(1, 63), Precision::float64);
  EXPECT_TRUE(y.middleRows(1, 63) == convolved(*convolution, x.middleRows(3, 63)));
  EXPECT_EQ(y.row(0).norm() + y.bottomRows(3).norm(), 0);
}

TEST(Convolution, KeepsToItsCostAndBudget) {
  for (const Index terms : {1, 3}) {
    const ConvolutionCase problem(randomSum({2, {40, 40, 1}}, 200, terms, 7), 2, false);
    const std::unique_ptr<Convolution> convolution = problem.make(1e-6);
    EXPECT_GE(convolution->cost(), leastConvolutionCost(problem.sum.grid, terms, 2));
    EXPECT_TRUE(problem.make(1e-6, 1.01 * convolution->cost()));
    EXPECT_FALSE(problem.make(1e-6, 0.99 * convolution->cost()));
    EXPECT_FALSE(problem.make(1e-6, HUGE_VAL, convolution->bytes()));
    EXPECT_TRUE(problem.make(1e-6, HUGE_VAL, 20 * convolution->bytes()));
  }
}

TEST(Convolution, TakesAFewDoublesAPixelForOneTerm) {
  const Grid grid{2, {101, 131, 1}};
  EXPECT_LT(ConvolutionCase(randomSum(grid, 10, 1, 8), 0, false).make(1e-6)->bytes(), 7.0 * sizeof(double) * 101 * 131);
}

TEST(FourierSum, FitsAKernelOrRefuses) {
  const FieldScan plain(12, 300, 0);
  const FourierSum single = plain.fit(1e-9).value();
  EXPECT_TRUE(single.v == Matrix::Ones(144, 1));
  const FieldScan field(12, 300, 1);
  EXPECT_FALSE(field.fit(1e-9, 3));
  for (const FieldScan *scan : {&plain, &field}) {
    const Matrix k = denseMatrix(scan->kernel, scan->sampling);
    EXPECT_LE((denseSum(scan->fit(1e-9).value()) - k).norm(), 1e-9 * k.norm());
  }
}

TEST(FourierSum, IsAppliedToItsTolerance) {
  for (const Grid &grid : std::vector<Grid>{{1, {301, 1, 1}}, {2, {20, 13, 1}}, {3, {5, 1, 8}}, {3, {5, 6, 7}}})
    for (const double tolerance : {1e-4, 1e-8, 1e-12}) {
      const FourierSum sum = randomSum(grid, 90, 3, 9);
      const std::unique_ptr<Butterfly> transform = transformOf(serialCommunicator(), sum, tolerance);
      const Matrix k = denseSum(sum);
      const Matrix x = randomMatrix(k.cols(), 2, 1);
      Matrix y(k.rows(), 2);
      transform->apply(x, y, Precision::float64);
      EXPECT_LE((y - times(k, x)).norm(), tolerance * y.norm());
      Matrix back(k.cols(), 2);
      transform->applyAdjoint(y, back, Precision::float64);
      EXPECT_LE((back - adjointTimes(k, y)).norm(), tolerance * back.norm());
    }
}

} // namespace
} // namespace fioinv::testing
