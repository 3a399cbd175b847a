// The methods that never compress S itself, and the choice among all methods.
#include "core/flops.hpp"
#include "core/parallel.hpp"
#include "core/setting.hpp"
#include "core/triangular.hpp"
#include "hif/projection/projection.hpp"
#include "support/problem.hpp"
#include "support/toeplitz.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

bool mentions(const std::string &text, const char *words) { return text.find(words) != std::string::npos; }

// The products with S that CG needs for six digits.
int iterationsOfCg(const HermitianOperator &matrix, const InverseFromFactors &inverse) {
  Matrix residual = randomMatrix(matrix.size(), 1, 21);
  const double target = 1e-6 * residual.norm();
  Matrix direction = Matrix::Zero(matrix.size(), 1);
  Matrix image = direction;
  double progress = 1;
  int iterations = 0;
  for (; residual.norm() > target && iterations < 500; ++iterations) {
    Matrix step = residual;
    inverse.apply(step);
    const double before = std::exchange(progress, adjointTimes(residual, step)(0).real());
    direction = step + progress / before * direction;
    matrix.apply(direction, image, Precision::float64);
    residual -= progress / adjointTimes(direction, image)(0).real() * image;
  }
  return iterations;
}

Matrix denseEntriesOf(const HermitianOperator &matrix) {
  Matrix entries(matrix.size(), matrix.size());
  matrix.apply(Matrix::Identity(matrix.size(), matrix.size()), entries, Precision::float64);
  return entries;
}

double logDeterminantOf(Matrix matrix) {
  return -2 * inverseCholesky(std::move(matrix)).value().diagonal().real().array().log().sum();
}

TEST(Toeplitz, EntriesAreThoseOfTheMatrixInTheCentredBasis) {
  for (const Grid &grid : {Grid{1, {37, 1, 1}}, Grid{2, {14, 9, 1}}, Grid{2, {1, 20, 1}}, Grid{3, {7, 8, 5}}}) {
    const ToeplitzNormal normal(grid, pointsInBall(grid.dim, 50, 3));
    Index products = 0;
    const Matrix truth = denseEntriesOf(
        NormalInBasis(serialCommunicator(), normal, grid, {Basis::fourier, {std::nullopt, true}}, 1, products));
    const ToeplitzEntries entries(serialCommunicator(), grid, normal);
    const BoxTree tree(serialCommunicator(), grid, 4);
    for (const Index a : tree.localLeaves())
      for (const Index b : tree.localLeaves())
        ASSERT_LT((truth(tree.unknownsOf(a), tree.unknownsOf(b)) - entries.block<double>(tree, a, b)).norm(), 1e-11);
    EXPECT_LT(toeplitzDefect(serialCommunicator(), grid, normal), 1e-13);
    Matrix spoiled = denseEntriesOf(normal);
    spoiled(3, 3) += 0.1;
    EXPECT_GT(toeplitzDefect(serialCommunicator(), grid, DenseNormal(spoiled)), 1e-4);
  }
}

TEST(Toeplitz, ASlowDriftShowsAtItsFullSize) {
  const Grid grid{1, {2000, 1, 1}};
  const Eigen::VectorXcd gains = Eigen::VectorXd::LinSpaced(grid.size(), 1, 1.01).cast<Complex>();
  EXPECT_GT(toeplitzDefect(serialCommunicator(), grid, ToeplitzNormal(grid, pointsInBall(1, 4000, 3), gains)), 3e-3);
}

// Passes everything on, and compares the couplings of each level with products of the active matrix.
class ComparedCouplings final : public BlockSource {
public:
  explicit ComparedCouplings(std::unique_ptr<BlockSource> source) : source_(std::move(source)) {}

  bool isReal() const override { return source_->isReal(); }
  Index fewestCells(const BoxTree &tree, Index unknowns) const override { return source_->fewestCells(tree, unknowns); }
  LevelScaling scaleCells(const ProjectedOperator &active, bool rootIsAffordable, Precision precision) override {
    return source_->scaleCells(active, rootIsAffordable, precision);
  }
  void keepBasis(int level, Index box, const ConstMatrixRef &basis) override { source_->keepBasis(level, box, basis); }
  void finishLevel(int level) override { source_->finishLevel(level); }
  void addWholeMatrix(const ProjectedOperator &active, Precision precision, PanelMatrix &matrix) override {
    source_->addWholeMatrix(active, precision, matrix);
  }
  CouplingProduct couplings(const ProjectedOperator &active) override {
    const std::vector<ActiveCell> &cells = active.cells();
    Matrix x = Matrix::Zero(active.layout().size(), sizeOf(cells));
    const auto ownPart = [&](Matrix &matrix, Index i) {
      return matrix.block(cells[i].firstRow, i, cells[i].size(), 1);
    };
    for (Index i = 0; i < sizeOf(cells); ++i) ownPart(x, i) = randomMatrix(cells[i].size(), 1, i);
    Matrix truth = active.times(x, Precision::float64);
    for (Index i = 0; i < sizeOf(cells); ++i) ownPart(truth, i).setZero();
    CouplingProduct product = source_->couplings(active);
    errors.push_back((product(x) - truth).norm() / truth.norm());
    return product;
  }

  std::vector<double> errors;

private:
  std::unique_ptr<BlockSource> source_;
};

// Counts of leaves just above a power of two leave a small last box on every level.
TEST(Toeplitz, CouplingsOnALineAreThoseOfTheActiveMatrixOnEveryLevel) {
  for (const Grid &grid : {Grid{1, {512, 1, 1}}, Grid{1, {531, 1, 1}}, Grid{2, {1, 749, 1}}}) {
    const ToeplitzNormal normal(grid, pointsInBall(grid.dim, 2 * grid.size(), 13));
    Index products = 0;
    const NormalInBasis inBasis(serialCommunicator(), normal, grid, {Basis::fourier, {std::nullopt, true}}, 1,
                                products);
    const ToeplitzEntries entries(serialCommunicator(), grid, normal);
    const BoxTree tree(serialCommunicator(), grid, 16);
    ComparedCouplings source(makeToeplitzBlocks(tree, entries, 1e-3));
    ASSERT_TRUE(
        factorizeByProjection(tree, ShiftedOperator(inBasis, 1e-3), source, {0.1, false, {1e9}}, [](const Stage &) {}));
    EXPECT_GE(source.errors.size(), 3U) << describeGrid(grid);
    for (const double error : source.errors) EXPECT_LT(error, 1e-10) << describeGrid(grid);
  }
}

TEST(Projection, IsAccurateAtATightToleranceOnGridsOfEveryShape) {
  for (const Grid &grid : {Grid{1, {701, 1, 1}}, Grid{2, {39, 22, 1}}, Grid{3, {11, 11, 11}}}) {
    const ToeplitzNormal normal(grid, pointsInBall(grid.dim, grid.size(), 4));
    const ShiftedOperator shifted(normal, 1e-3);
    const Matrix truth = denseEntriesOf(shifted);
    const double logDeterminant = logDeterminantOf(truth);
    for (const double tolerance : {1e-3, 1e-7}) {
      if (grid.dim == 3 && tolerance < 1e-3) continue; // slow, and the same code
      Factoring inverter(serialCommunicator());
      const InverseFromFactors inverse = inverter.factor({&normal, grid, 0, {}}, 1e-3, {tolerance, tolerance}, {});
      EXPECT_TRUE(mentions(inverter.report().method, "Toeplitz")) << inverter.report().method;
      EXPECT_LT(trueMismatch(inverse, truth), 20 * tolerance) << describeGrid(grid);
      EXPECT_NEAR(inverse.logDeterminant(), logDeterminant, 10 * tolerance);
      EXPECT_LT(inverter.report().products, grid.size() / 2);
    }
  }
}

TEST(Projection, TakesColumnPhasesOutAndUsesEveryLevel) {
  const Grid grid{2, {72, 71, 1}};
  const Eigen::VectorXcd phases = randomMatrix(grid.size(), 1, 6).rowwise().normalized();
  const ToeplitzNormal normal(grid, pointsInBall(2, 4 * grid.size(), 5), phases);
  NormalProblem problem{&normal, grid, 0, NormalStructure{}};
  problem.known->columnFactors = [&] { return Eigen::VectorXcd(phases); };
  Factoring inverter(serialCommunicator());
  for (const double shift : {1e-2, 1e-4}) {
    const InverseFromFactors inverse = inverter.factor(problem, shift, {0.1, 0.1}, {});
    EXPECT_LE(iterationsOfCg(ShiftedOperator(normal, shift), inverse), 20);
    const std::vector<Stage> &stages = inverse.factors().stages;
    EXPECT_EQ(stages.at(1).kind, StageKind::cells);
    EXPECT_LT(stages.at(1).activeAfter, 2 * grid.size() / 3);
  }
  EXPECT_EQ(inverter.report().peelings, 1);
}

// Small leaves give a small matrix enough cells to share its probes.
TEST(Projection, WorksFromProductsAlone) {
  const Grid grid{2, {72, 64, 1}};
  const Eigen::VectorXcd gains = Eigen::VectorXd::LinSpaced(grid.size(), 1, 2).cast<Complex>();
  const ToeplitzNormal normal(grid, pointsInBall(2, 8 * grid.size(), 7), gains);
  const ShiftedOperator shifted(normal, 0.1);
  Index products = 0;
  const NormalInBasis inBasis(serialCommunicator(), shifted, grid, {Basis::fourier}, 1, products);
  const BoxTree tree(serialCommunicator(), grid, 8);
  const InverseFromFactors inverse(
      serialCommunicator(), grid, Basis::fourier, 1,
      factorizeByProjection(tree, inBasis, *makeProbedBlocks(), {0.1, true, {1e10}}, [](const Stage &) {}).value());
  EXPECT_EQ(inverse.factors().stages.at(0).kind, StageKind::cells);
  EXPECT_LT(products, grid.size());
  EXPECT_LT(products, inverse.factors().stages.at(0).activeAfter + 6 * tree.largestSize(tree.leafLevel()));
  EXPECT_LE(iterationsOfCg(shifted, inverse), 15);
}

TEST(Projection, RepeatsExactlyOnAnyThreads) {
  const Grid grid{2, {48, 30, 1}};
  const ToeplitzNormal normal(grid, pointsInBall(2, grid.size(), 11));
  const auto solve = [&] {
    Matrix x = randomMatrix(grid.size(), 16, 3);
    Factoring(serialCommunicator()).factor({&normal, grid, 0, {}}, 1e-2, {0.1, 0.1}, {}).apply(x);
    return x;
  };
  const Matrix reference = solve();
  setThreadLimit(1);
  EXPECT_EQ((solve() - reference).norm(), 0);
  setThreadLimit(0);
}

TEST(Dense, AMatrixThatDoesNotCompressTakesAboutOneProductAColumnAndIsKeptForASweep) {
  for (const Grid &grid : {Grid{1, {900, 1, 1}}, Grid{2, {31, 30, 1}}}) {
    const Matrix forward = randomMatrix(grid.size() / 2, grid.size(), 8);
    const DenseNormal normal(adjointTimes(forward, forward));
    Factoring inverter(serialCommunicator());
    for (const double shift : {1.0, 100.0}) {
      const InverseFromFactors inverse = inverter.factor({&normal, grid, 0, {}}, shift, {}, {});
      const Matrix truth = denseEntriesOf(ShiftedOperator(DenseNormal(normal.entries()), shift));
      EXPECT_LT(trueMismatch(inverse, truth), 1e-4);
      EXPECT_NEAR(inverse.logDeterminant(), logDeterminantOf(truth), 1e-6);
    }
    EXPECT_LT(normal.products(), 5 * grid.size() / 4);
    EXPECT_EQ(inverter.report().peelings, 1);
  }
}

TEST(Dense, IsRefusedAfterOneLevelWithAdviceWhenItWouldNotFit) {
  const Grid grid{2, {40, 40, 1}};
  const Matrix forward = randomMatrix(600, grid.size(), 9);
  const DenseNormal normal(adjointTimes(forward, forward) / 600 + Matrix::Identity(grid.size(), grid.size()));
  const BoxTree tree(serialCommunicator(), grid, 4);
  std::string message;
  try {
    factorizeByProjection(tree, normal, *makeProbedBlocks(), {0.1, true, {5e6}}, [](const Stage &) {});
  } catch (const Error &error) {
    EXPECT_EQ(error.cause(), Cause::outOfMemory);
    message = error.what();
  }
  EXPECT_TRUE(mentions(message, "does not compress") && mentions(message, Setting::noPreconditioner)) << message;
  EXPECT_LT(normal.products(), grid.size() / 4);
}

// Ranks move in steps and checks stop at different points, so each count may rise a little.
void expectLooserIsNeverDearer(const NormalProblem &problem, double shift) {
  std::array<double, 3> least{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  for (const double tolerance : {1e-3, 2e-2, 0.1, 0.5}) {
    SCOPED_TRACE(tolerance);
    Factoring inverter(serialCommunicator());
    takeFlops();
    const InverseFromFactors inverse = inverter.factor(problem, shift, {tolerance, tolerance}, {});
    const std::array<double, 3> cost{takeFlops(), static_cast<double>(inverter.report().products),
                                     inverse.factors().bytes() + inverter.report().hmatrixBytes};
    EXPECT_LE(cost[0], 1.05 * least[0]);
    EXPECT_LE(cost[1], 1.05 * least[1] + 8);
    EXPECT_LE(cost[2], 1.02 * least[2]);
    for (int i = 0; i < 3; ++i) least[i] = std::min(least[i], cost[i]);
    EXPECT_LE(iterationsOfCg(ShiftedOperator(*problem.normal, shift), inverse), 4 + 150 * std::min(tolerance, 0.2));
  }
}

TEST(Tolerance, LooserIsNeverDearerOnRandomPhasesAndAmplitudes) {
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    SCOPED_TRACE(seed);
    const int dim = seed < 2 ? 1 : 2;
    const Grid grid = dim == 1 ? Grid{1, {900, 1, 1}} : Grid{2, {38, 38, 1}};
    const Kernel kernel(periodicPhase(dim, 0.08 * randomUniform(seed, 0) / dim),
                        unevenAmplitude(dim, std::pow(100.0, randomUniform(seed, 1)), 300));
    const Sampling sampling{grid, grid, {}};
    const DenseNormal normal(normalMatrix(kernel, sampling));
    NormalProblem problem{&normal, grid, 0, {}};
    if (seed > 0) problem.known = NormalStructure{&kernel, &sampling, 1 / static_cast<double>(grid.size())};
    expectLooserIsNeverDearer(problem, 0);
  }
}

TEST(Tolerance, LooserIsNeverDearerOnRandomPoints) {
  for (const Grid &grid : {Grid{1, {1200, 1, 1}}, Grid{2, {48, 38, 1}}}) {
    const ToeplitzNormal normal(grid, pointsInBall(grid.dim, grid.size(), 10));
    expectLooserIsNeverDearer({&normal, grid, 0, {}}, 1e-3);
  }
}

} // namespace
} // namespace fioinv::testing
