// Projection, the dense road and the root in panels on several ranks, against the same matrix held whole on each.
#include "core/triangular.hpp"
#include "hif/projection/projection.hpp"
#include "hif/stages.hpp"
#include "hif/tuning.hpp"
#include "hmatrix/peeling.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/pc_support.hpp"
#include "storage/factorization_file.hpp"
#include "support/problem.hpp"
#include "support/toeplitz.hpp"

namespace fioinv::testing {
namespace {

// Each rank multiplies its share of the vectors by its own copy of the matrix.
class SpreadNormal final : public HermitianOperator {
public:
  SpreadNormal(const Communicator &comm, const HermitianOperator &whole) : comm_(comm), whole_(whole) {}

  Index size() const override { return whole_.size(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    const Layout rows = Layout::even(comm_, size());
    const Layout columns = Layout::even(comm_, x.cols());
    Matrix input = Matrix::Zero(size(), x.cols());
    Matrix output = input;
    input.middleRows(rows.first(), rows.localSize()) = x;
    comm_.sumMatrix(input);
    whole_.apply(input.middleCols(columns.first(), columns.localSize()),
                 output.middleCols(columns.first(), columns.localSize()), precision);
    comm_.sumMatrix(output);
    y = output.middleRows(rows.first(), rows.localSize());
  }

private:
  const Communicator &comm_;
  const HermitianOperator &whole_;
};

class SpreadFactors : public ::testing::Test {
protected:
  static Owned<Vec> createHolder() {
    Owned<Vec> holder;
    check(VecCreate(PETSC_COMM_WORLD, holder.out()));
    return holder;
  }

  // Of G S x against x.
  double errorOf(const InverseFromFactors &inverse, const HermitianOperator &matrix) const {
    const Layout rows = Layout::even(comm, matrix.size());
    const Matrix x = randomMatrix(rows.localSize(), 5, 17, false, rows.first());
    Matrix y = x;
    matrix.apply(x, y, Precision::float64);
    inverse.apply(y);
    return std::sqrt(comm.sumOf((y - x).squaredNorm()) / comm.sumOf(x.squaredNorm()));
  }

  const Owned<Vec> holder = createHolder();
  const MpiCommunicator comm{commOf(holder.get())};
};

TEST_F(SpreadFactors, AToeplitzMatrixWithColumnPhasesIsInvertedSavedAndLoaded) {
  for (const Grid &grid : {Grid{1, {811, 1, 1}}, Grid{1, {2113, 1, 1}}, Grid{2, {39, 23, 1}}}) {
    const Eigen::VectorXcd phases = randomMatrix(grid.size(), 1, 6).rowwise().normalized();
    const ToeplitzNormal whole(grid, pointsInBall(grid.dim, 2 * grid.size(), 5), phases);
    const SpreadNormal normal(comm, whole);
    const Layout rows = Layout::even(comm, grid.size());
    NormalProblem problem{&normal, grid, 0, NormalStructure{}};
    problem.known->columnFactors = [&] { return phases.segment(rows.first(), rows.localSize()); };
    Factoring inverter(comm);
    const InverseFromFactors inverse = inverter.factor(problem, 0.1, {1e-4, 1e-4}, {});
    EXPECT_TRUE(contains(inverter.report().method, "Toeplitz"));
    EXPECT_EQ(inverter.report().peelings, 1);
    const ShiftedOperator shifted(normal, 0.1);
    EXPECT_LT(errorOf(inverse, shifted), 1e-3);

    const ScratchFile file;
    saveFactorization(comm, file.path(), {grid, inverse.basis(), inverse.scale()}, inverse.factors());
    SavedFactorization saved = loadFactorization(comm, file.path(), grid.size());
    const InverseFromFactors loaded(comm, grid, saved.facts.basis, saved.facts.scale, std::move(saved.factors));
    EXPECT_NEAR(errorOf(loaded, shifted), errorOf(inverse, shifted), 1e-12);
  }
}

// The map makes a complex stencil of the shift, and the sketches take their products from the entries.
TEST_F(SpreadFactors, AToeplitzMatrixBehindAMapIsInvertedSavedAndLoaded) {
  const Grid grid{2, {6, 90, 1}};
  const Eigen::VectorXcd map = Eigen::VectorXcd::LinSpaced(grid.size(), 0.5, Complex(1, 2));
  const ToeplitzNormal whole(grid, pointsInBall(2, 2 * grid.size(), 5), map);
  const SpreadNormal normal(comm, whole);
  const Layout rows = Layout::even(comm, grid.size());
  NormalProblem problem{&normal, grid, 0, NormalStructure{}};
  problem.known->columnFactors = [&] { return map.segment(rows.first(), rows.localSize()); };
  Factoring inverter(comm);
  const InverseFromFactors inverse = inverter.factor(problem, 0.1, {1e-4, 1e-4}, {});
  EXPECT_TRUE(contains(inverter.report().method, "Toeplitz"));
  EXPECT_EQ(inverter.report().attempts, 1);
  EXPECT_EQ(inverse.factors().stages.at(0).kind, StageKind::cells);
  const ShiftedOperator shifted(normal, 0.1);
  EXPECT_LT(errorOf(inverse, shifted), 1e-3);

  const ScratchFile file;
  saveFactorization(comm, file.path(), {grid, inverse.basis(), inverse.scale()}, inverse.factors());
  SavedFactorization saved = loadFactorization(comm, file.path(), grid.size());
  const InverseFromFactors loaded(comm, grid, saved.facts.basis, saved.facts.scale, std::move(saved.factors));
  EXPECT_NEAR(errorOf(loaded, shifted), errorOf(inverse, shifted), 1e-12);
}

TEST_F(SpreadFactors, AMatrixOfFullRankIsFactoredInPanels) {
  const Grid grid{2, {23, 19, 1}};
  const Matrix forward = randomMatrix(2 * grid.size(), grid.size(), 8);
  const DenseNormal whole(fioinv::adjointTimes(forward, forward));
  const SpreadNormal normal(comm, whole);
  Factoring inverter(comm);
  const InverseFromFactors inverse = inverter.factor({&normal, grid, 0, {}}, 0, {1e-9, 1e-9}, {});
  EXPECT_TRUE(contains(inverter.report().method, "whole"));
  EXPECT_LT(errorOf(inverse, normal), 1e-12);

  // The same from the four blocks of an H-matrix, as HIF ends when its root is wide.
  HMatrix matrix(BoxTree(comm, grid, 10));
  const double norm = inverse.scale();
  Index products = 0;
  peel(NormalInBasis(comm, normal, grid, {}, norm, products), {1e-12, 0, {1e9}}, matrix, [](int) {});
  FactoredInverse factors;
  ASSERT_TRUE(factorWideRoot(activeLeaves({{&matrix}, 0}), Precision::float64, 0, factors));
  EXPECT_NEAR(factors.logDeterminant, inverse.factors().logDeterminant, 1e-7);
  EXPECT_LT(errorOf(InverseFromFactors(comm, grid, Basis::native, norm, std::move(factors)), normal), 1e-9);
}

TEST_F(SpreadFactors, ARootOfManyCellsIsUpdatedInLowRank) {
  const Grid grid{2, {40, 24, 1}};
  const DenseNormal whole(radialMatrix(grid, 1, [](double squared) { return 0.2 * std::exp(-squared); }));
  const SpreadNormal normal(comm, whole);
  HMatrix matrix(BoxTree(comm, grid, 5));
  ASSERT_GE(matrix.tree().boxes(matrix.tree().leafLevel()).size(), tuning::panelCount);
  Index products = 0;
  peel(NormalInBasis(comm, normal, grid, {}, 1, products), {1e-12, 0, {1e9}}, matrix, [](int) {});
  const auto errorAt = [&](double threshold) {
    FactoredInverse factors;
    EXPECT_TRUE(factorWideRoot(activeLeaves({{&matrix}, 0}), Precision::float64, threshold, factors));
    return errorOf(InverseFromFactors(comm, grid, Basis::native, 1, std::move(factors)), normal);
  };
  const double exact = errorAt(0);
  const double truncated = errorAt(1e-5);
  EXPECT_LT(exact, 1e-10);
  EXPECT_GT(truncated, exact);
  EXPECT_LT(truncated, 1e-5);
}

// A budget that rules out a dense root makes a small matrix go level by level.
TEST_F(SpreadFactors, ProbedLevelsAreAccurateAtATightTolerance) {
  const Grid grid{2, {32, 28, 1}};
  const DenseNormal whole(radialMatrix(grid, 1, [](double squared) { return squared == 1 ? -0.24 : 0.0; }));
  const SpreadNormal normal(comm, whole);
  const BoxTree tree(comm, grid, 8);
  const InverseFromFactors inverse(
      comm, grid, Basis::native, 1,
      factorizeByProjection(tree, normal, *makeProbedBlocks(), {1e-6, true, {1e7}}, [](const Stage &) {}).value());
  EXPECT_LT(inverse.factors().stages.at(0).activeAfter, grid.size() / 2);
  EXPECT_LT(errorOf(inverse, normal), 1e-5);
  const Matrix factor = inverseCholesky(whole.entries()).value();
  EXPECT_NEAR(inverse.logDeterminant(), -2 * factor.diagonal().real().array().log().sum(), 1e-4);
}

} // namespace
} // namespace fioinv::testing
