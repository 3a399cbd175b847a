// A right inverse does not show how it was made. These tests assert that each shortcut and each retry really runs.
#include "support/problem.hpp"
#include "support/toeplitz.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

struct SmoothCase {
  Kernel kernel;
  Sampling sampling;
  DenseNormal normal;

  SmoothCase(const Grid &grid, double swing, Kernel::Callback<Complex> amplitude)
      : kernel(periodicPhase(grid.dim, swing), std::move(amplitude)), sampling{grid, grid, {}},
        normal(normalMatrix(kernel, sampling)) {}

  NormalProblem fromProducts() const { return {&normal, sampling.frequencies, 0, {}}; }
  NormalProblem withKernel() const {
    return {&normal, sampling.frequencies, 0,
            NormalStructure{&kernel, &sampling, 1 / static_cast<double>(sampling.rows())}};
  }
};

bool methodNames(const Inverter &inverter, const char *words) {
  return inverter.report().method.find(words) != std::string::npos;
}

TEST(Path, AKnownKernelGivesTheBandAndAnUnknownOneIsPeeled) {
  const SmoothCase smooth({1, {900, 1, 1}}, 0.05, unevenAmplitude(1, 2, 300));
  Factoring banded(serialCommunicator());
  Factoring peeled(serialCommunicator());
  EXPECT_LT(trueMismatch(banded.factor(smooth.withKernel(), 0, {}, {}), smooth.normal.entries()), 1e-2);
  EXPECT_LT(trueMismatch(peeled.factor(smooth.fromProducts(), 0, {}, {}), smooth.normal.entries()), 1e-2);
  EXPECT_TRUE(methodNames(banded, "from the kernel")) << banded.report().method;
  EXPECT_FALSE(methodNames(banded, "peeled") || methodNames(banded, "tapered")) << banded.report().method;
  EXPECT_TRUE(methodNames(peeled, "HODLR")) << peeled.report().method;
  EXPECT_LT(3 * banded.report().products, peeled.report().products);
  EXPECT_EQ(banded.report().attempts, 1);
}

TEST(Path, AnIllConditionedBandIn2DIsTapered) {
  // Its dependence on xi gives S a slow tail, so that a sharp cut would have to lie far out.
  const auto amplitude = pointwise<Complex>(
      2, [](const double *x, const double *xi) { return std::pow(30.0, std::cos(2 * M_PI * x[0] + xi[1] / 30) / 2); });
  const SmoothCase smooth({2, {48, 40, 1}}, 0.06, amplitude);
  Factoring inverter(serialCommunicator());
  EXPECT_LT(trueMismatch(inverter.factor(smooth.withKernel(), 0, {}, {}), smooth.normal.entries()), 0.1);
  EXPECT_TRUE(methodNames(inverter, "tapered")) << inverter.report().method;
  EXPECT_EQ(inverter.report().attempts, 1);
}

TEST(Path, AnEigenvalueBelowTheEstimateLeadsToARetry) {
  const SmoothCase smooth({1, {600, 1, 1}}, 0.1, unevenAmplitude(1, 3e4, 300));
  Factoring inverter(serialCommunicator());
  EXPECT_LT(trueMismatch(inverter.factor(smooth.fromProducts(), 0, {}, {}), smooth.normal.entries()), 0.2);
  EXPECT_GT(inverter.report().attempts, 1);
  EXPECT_GT(inverter.report().peelings, 1);
}

TEST(Path, ADepartureFromToeplitzThatALooseProductHidesCostsNoRetry) {
  const Grid grid{2, {40, 36, 1}};
  const Eigen::VectorXcd gains = Eigen::VectorXd::LinSpaced(grid.size(), 1, 1.02).cast<Complex>();
  const auto normal = std::make_shared<ToeplitzNormal>(grid, pointsInBall(2, grid.size(), 12), gains);
  NormalProblem problem{normal.get(), grid, 1e-2, {}};
  problem.withTolerance = [&](double error, double /*budget*/) { return Gram{normal, error}; };
  Factoring inverter(serialCommunicator());
  bool triedEntries = false;
  const auto watch = [&](const std::string &line) {
    triedEntries = triedEntries || line.find("Toeplitz") != std::string::npos;
  };
  const InverseFromFactors inverse = inverter.factor(problem, 1e-3, {}, {watch, {}});
  EXPECT_TRUE(triedEntries);
  EXPECT_TRUE(methodNames(inverter, "from products")) << inverter.report().method;
  EXPECT_EQ(inverter.report().attempts, 1);
  Matrix entries(grid.size(), grid.size());
  normal->apply(Matrix::Identity(grid.size(), grid.size()), entries, Precision::float64);
  EXPECT_LT(trueMismatch(inverse, entries, 1e-3), 2e-2);
}

TEST(Path, OnlyALooseInverseTakesCheaperProductsAndASmallerShiftGivesThemUp) {
  const Grid grid{2, {31, 30, 1}};
  const Matrix forward = randomMatrix(grid.size() / 2, grid.size(), 8);
  const Matrix direction = randomMatrix(forward.rows(), forward.cols(), 9);
  const DenseNormal normal(adjointTimes(forward, forward));
  NormalProblem problem{&normal, grid, 1e-6, NormalStructure{}};
  problem.known->columnFactors = [&] { return Eigen::VectorXcd::Ones(grid.size()); };
  int built = 0;
  problem.withTolerance = [&](double error, double /*budget*/) {
    ++built;
    const Matrix inexact = forward + error * direction;
    return Gram{std::make_shared<DenseNormal>(adjointTimes(inexact, inexact)), error};
  };

  Factoring tight(serialCommunicator());
  EXPECT_LT(trueMismatch(tight.factor(problem, 10, {}, {}), normal.entries(), 10), 1e-4);
  EXPECT_EQ(built, 0);

  Factoring loose(serialCommunicator());
  const Index before = normal.products();
  EXPECT_LT(trueMismatch(loose.factor(problem, 10, {0.1, 0.1}, {}), normal.entries(), 10), 0.5);
  EXPECT_EQ(built, 1);
  EXPECT_LT(normal.products() - before, grid.size() / 4);
  for (const double shift : {1.0, 1e-2})
    EXPECT_LT(trueMismatch(loose.factor(problem, shift, {0.1, 0.1}, {}), normal.entries(), shift), 0.05);
  EXPECT_EQ(built, 1);
  EXPECT_EQ(loose.report().peelings, 2);
}

} // namespace
} // namespace fioinv::testing
