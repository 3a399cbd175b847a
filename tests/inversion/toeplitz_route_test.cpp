// A Toeplitz K^H W K keeps its route with any penalty, on any shape of grid, and between scalings of its columns.
#include "core/triangular.hpp"
#include "hif/projection/stencil.hpp"
#include "support/problem.hpp"
#include "support/toeplitz.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

// The sum of w |x(p) - x(p + offset)|^2 over the pairs inside the grid, or around it. The weights are 1 or random.
Matrix differencePenalty(const Grid &grid, const std::vector<MultiIndex> &offsets, bool varies, bool wraps = false) {
  Matrix penalty = Matrix::Zero(grid.size(), grid.size());
  for (const MultiIndex &offset : offsets)
    for (Index p = 0; p < grid.size(); ++p) {
      MultiIndex at = grid.positionOf(p);
      bool inside = true;
      for (int axis = 0; axis < maxDim; ++axis) {
        at[axis] += offset[axis];
        inside = inside && at[axis] >= 0 && at[axis] < grid.extent[axis];
        at[axis] = wrap(at[axis], grid.extent[axis]);
      }
      const Index q = grid.indexOf(at);
      if (!inside && !wraps) continue;
      const double weight = varies ? 0.2 + randomUniform(q, p) : 1;
      const Complex coupling = std::polar(weight, varies ? randomUniform(p, q) : 0);
      penalty(p, p) += weight;
      penalty(q, q) += weight;
      penalty(p, q) -= coupling;
      penalty(q, p) -= std::conj(coupling);
    }
  return penalty;
}

Matrix wholeMatrixOf(const HermitianOperator &matrix) {
  return matrix.times(Matrix::Identity(matrix.size(), matrix.size()));
}

TEST(Stencil, EntriesAreThoseOfTheMatrixInTheCentredBasis) {
  const std::vector<MultiIndex> offsets{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {2, -1, 0}};
  for (const Grid &grid : {Grid{1, {37, 1, 1}}, Grid{2, {14, 9, 1}}, Grid{2, {2, 21, 1}}, Grid{3, {7, 3, 6}}})
    for (const int kind : {0, 1, 2, 3}) {
      const bool varies = kind % 2 == 1;
      const DenseNormal penalty(differencePenalty(grid, offsets, varies, kind >= 2));
      const StencilEntries entries = StencilEntries::read(serialCommunicator(), grid, penalty, 1e-12).value();
      EXPECT_EQ(entries.isReal(), !varies);
      Index products = 0;
      const Matrix truth = wholeMatrixOf(
          NormalInBasis(serialCommunicator(), penalty, grid, {Basis::fourier, {std::nullopt, true}}, 1, products));
      const BoxTree tree(serialCommunicator(), grid, 4);
      for (const Index a : tree.localLeaves())
        for (const Index b : tree.localLeaves()) {
          const Matrix wanted = truth(tree.unknownsOf(a), tree.unknownsOf(b));
          StoredMatrix block = StoredMatrix::zeros(wanted.rows(), wanted.cols(), !varies, Precision::float64);
          entries.addBlock(tree, a, b, block.view());
          ASSERT_LT((wanted - entriesOf(block.view())).norm(), 1e-11) << describeGrid(grid) << ", kind " << kind;
        }
    }
}

TEST(Stencil, OneDistantCouplingIsNotMissed) {
  const Grid grid{2, {24, 25, 1}};
  Matrix penalty = differencePenalty(grid, {{1, 0, 0}, {0, 1, 0}}, false);
  penalty(5, 300) = penalty(300, 5) = 1e-3;
  EXPECT_FALSE(StencilEntries::read(serialCommunicator(), grid, DenseNormal(penalty), 1e-8));
}

// Checks G, its half and its log-determinant against the dense matrix, and gives the products that setup took.
Index expectToeplitzRoute(const NormalProblem &problem, double multiple) {
  constexpr double tolerance = 1e-3;
  Factoring inverter(serialCommunicator());
  const InverseFromFactors inverse = inverter.factor(problem, multiple, {tolerance, tolerance}, {});
  EXPECT_NE(inverter.report().method.find("Toeplitz"), std::string::npos) << inverter.report().method;
  EXPECT_EQ(inverter.report().attempts, 1);
  const Matrix truth = wholeMatrixOf(problem.with(multiple));
  EXPECT_LT(trueMismatch(inverse, truth), 20 * tolerance);
  EXPECT_NEAR(inverse.logDeterminant(), -2 * inverseCholesky(truth).value().diagonal().real().array().log().sum(),
              10 * tolerance);
  return inverter.report().products;
}

TEST(ToeplitzRoute, IsKeptWithEveryKindOfRegularizer) {
  for (const Grid &grid : {Grid{2, {38, 22, 1}}, Grid{1, {500, 1, 1}}}) {
    const Index size = grid.size();
    const ToeplitzNormal normal(grid, pointsInBall(grid.dim, size, 4));
    const std::vector<MultiIndex> steps{{1, 0, 0}, {0, 1, 0}};
    std::map<std::string, Matrix> regularizers{
        {"free edges", differencePenalty(grid, steps, false)},
        {"weighted differences", differencePenalty(grid, steps, true)},
        {"diagonal", Eigen::VectorXcd::LinSpaced(size, 0.5, 20).asDiagonal()},
        {"dense Toeplitz", radialMatrix(grid, 2, [](double square) { return std::exp(-std::sqrt(square) / 4); })}};
    if (grid.dim > 1) regularizers["distant couplings"] = differencePenalty(grid, {{13, 7, 0}}, true, true);
    for (const auto &[name, entries] : regularizers) {
      SCOPED_TRACE(name + " on " + describeGrid(grid));
      const DenseNormal regularizer(entries);
      EXPECT_LT(expectToeplitzRoute({&normal, grid, 0, {}, {}, &regularizer}, 1e-2), 170);
    }
  }
}

TEST(ToeplitzRoute, IsKeptOnStripsSlabsAndRods) {
  for (const Grid &grid : {Grid{2, {8, 100, 1}}, Grid{2, {130, 5, 1}}, Grid{3, {5, 52, 3}}, Grid{3, {2, 24, 18}}}) {
    SCOPED_TRACE(describeGrid(grid));
    const ToeplitzNormal normal(grid, pointsInBall(grid.dim, grid.size(), 5));
    EXPECT_LT(expectToeplitzRoute({&normal, grid, 0, {}}, 1e-3), 170);
  }
}

// As the spectrum of a Gaussian process does, or the map of one coil.
TEST(ToeplitzRoute, TakesTheSizesOfTheColumnsOut) {
  const Grid grid{2, {38, 22, 1}};
  const Eigen::VectorXcd map = Eigen::VectorXcd::NullaryExpr(grid.size(), [&](Index j) {
    const MultiIndex at = grid.positionOf(j);
    const double radius = std::hypot(static_cast<double>(at[0] - 19), static_cast<double>(at[1] - 11));
    return std::polar(3 * std::pow(1 + radius * radius, -0.75), 6 * randomUniform(3, j));
  });
  const ToeplitzNormal normal(grid, pointsInBall(2, 4 * grid.size(), 6), map);
  const DenseNormal regularizer(differencePenalty(grid, {{1, 0, 0}, {0, 1, 0}}, false));
  NormalProblem problem{&normal, grid, 0, NormalStructure{}};
  problem.known->columnFactors = [&] { return Eigen::VectorXcd(map); };
  EXPECT_LT(expectToeplitzRoute(problem, 1e-3), 170);
  problem.regularizer = &regularizer;
  EXPECT_LT(expectToeplitzRoute(problem, 1e-3), 170);
}

} // namespace
} // namespace fioinv::testing
