#include "core/parallel.hpp"
#include "inversion/factor/accuracy.hpp"
#include "inversion/singularity.hpp"
#include "support/problem.hpp"
#include "support/toeplitz.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

InverseFromFactors inverseOf(const DenseNormal &normal, const Grid &grid, double tolerance = 1e-3) {
  return Factoring(serialCommunicator()).factor({&normal, grid, 0, {}}, 0, {tolerance, tolerance}, {});
}

std::string failureOf(Matrix entries) {
  const Grid grid{1, {entries.rows(), 1, 1}};
  try {
    inverseOf(DenseNormal(std::move(entries)), grid);
  } catch (const Error &error) {
    return error.what();
  }
  return "no failure";
}

Matrix waveNormal(const Grid &grid, double contrast) {
  return normalMatrix({periodicPhase(1, 0.1), unevenAmplitude(1, contrast, 200)}, {grid, grid, {}});
}

TEST(Inverter, MeetsItsToleranceOnRandomProblems) {
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    const auto draw = [&](int which) { return randomUniform(seed, which); };
    const int dim = 1 + static_cast<int>(seed % 3);
    Grid grid{dim};
    for (int axis = 0; axis < dim; ++axis)
      grid.extent[axis] = 1 + static_cast<Index>(draw(axis) * std::pow(900.0, 1.0 / dim) * (axis == 0 ? dim : 0.7));
    const double tolerance = std::pow(10.0, -2 - 6 * draw(3));
    const Kernel kernel(periodicPhase(dim, 0.1 * draw(4) / dim), unevenAmplitude(dim, 1 + 2 * draw(5), 300));
    const Sampling sampling{grid, grid, {}};
    const DenseNormal normal(normalMatrix(kernel, sampling));
    NormalProblem problem{&normal, grid, 0, {}};
    if (seed % 2 == 0) problem.known = NormalStructure{&kernel, &sampling, 1 / static_cast<double>(grid.size())};

    Factoring inverter(serialCommunicator());
    const InverseFromFactors inverse = inverter.factor(problem, 0, {tolerance, tolerance}, {});
    const double truth = trueMismatch(inverse, normal.entries());
    EXPECT_LT(truth, 10 * tolerance) << "seed " << seed;
    EXPECT_GT(inverter.report().mismatch + 1e-13, 0.4 * truth) << "seed " << seed;
  }
}

TEST(AccuracyPlan, RetriesAreBoundedAndDoNotChaseTheProductErrorForAGoodInverse) {
  AccuracyPlan inexact({1, 1e-5}, 0, {1e-8, 1e-8}, 1e-10, 1);
  const double first = inexact.threshold();
  EXPECT_TRUE(inexact.tighten({0.2}));
  EXPECT_FALSE(inexact.tighten({0.2}));
  EXPECT_EQ(inexact.threshold(), first);

  AccuracyPlan hopeless({1, 0.1}, 0, {}, 0, 1);
  int attempts = 1;
  while (hopeless.tighten({})) ++attempts;
  EXPECT_LE(attempts, 6);
  EXPECT_LT(hopeless.threshold(), 1e-14);
}

// S with the eigenvalue 1, but for one direction.
Matrix withOneSmallEigenvalue(Index size, double eigenvalue) {
  const Matrix direction = randomMatrix(size, 1, 8).normalized();
  return Matrix::Identity(size, size) - (1 - eigenvalue) * timesAdjoint(direction, direction);
}

TEST(Singularity, TheBoundIsSharpWithAGoodInverseAndHoldsWithAnyOther) {
  const Grid grid{1, {300, 1, 1}};
  const InverseFromFactors good = inverseOf(DenseNormal(withOneSmallEigenvalue(300, 1e-6)), grid, 1e-6);
  const InverseFromFactors unrelated = inverseOf(DenseNormal(waveNormal(grid, 30)), grid);
  for (const double eigenvalue : {1e-3, 1e-8, 1e-13}) {
    const DenseNormal normal(withOneSmallEigenvalue(300, eigenvalue));
    EXPECT_NEAR(boundSmallestEigenvalue(serialCommunicator(), normal, good, 2.1 * eigenvalue), eigenvalue,
                0.1 * eigenvalue);
    EXPECT_GT(boundSmallestEigenvalue(serialCommunicator(), normal, unrelated, 0), 0.9 * eigenvalue);
  }
}

TEST(Inverter, ChoosesTheBasisInWhichSCompresses) {
  const Grid grid{1, {512, 1, 1}};
  const Kernel plainWaves(wavePhase(1, [](const double *) { return 0.0; }), {});
  Points scattered(1, 2048);
  for (Index i = 0; i < scattered.size(); ++i) scattered(i) = randomUniform(5, i);
  const DenseNormal toeplitz(normalMatrix(plainWaves, {grid, std::nullopt, scattered}));
  const InverseFromFactors inverse = inverseOf(toeplitz, grid);
  EXPECT_EQ(inverse.basis(), Basis::fourier);
  EXPECT_LT(trueMismatch(inverse, toeplitz.entries()), 3e-2);
  EXPECT_EQ(inverseOf(DenseNormal(waveNormal(grid, 2)), grid).basis(), Basis::native);
}

TEST(Inverter, PeelsOnceForASweepOfShifts) {
  const Grid grid{1, {500, 1, 1}};
  const DenseNormal normal(waveNormal(grid, 1e5) * 1e-5);
  Factoring inverter(serialCommunicator());
  for (const double shift : {1e-1, 1e-3, 1e-5}) {
    const InverseFromFactors inverse = inverter.factor({&normal, grid, 0, {}}, shift, {}, {});
    EXPECT_LT(trueMismatch(inverse, normal.entries(), shift), 0.1);
  }
  EXPECT_EQ(inverter.report().peelings, 1);
}

// With free ends, so that it is singular.
Matrix gridLaplacian(const Grid &grid) {
  Matrix laplacian = radialMatrix(grid, 0, [](double squared) { return squared == 1 ? -1.0 : 0.0; });
  laplacian.diagonal() = -laplacian.rowwise().sum();
  return laplacian;
}

TEST(Inverter, TakesARegularizerAndStillCompressesOnceForASweep) {
  for (const Grid &grid : {Grid{1, {500, 1, 1}}, Grid{2, {24, 23, 1}}}) {
    const Kernel kernel(periodicPhase(grid.dim, 0.04), unevenAmplitude(grid.dim, 30, 200));
    const Sampling sampling{grid, grid, {}};
    const DenseNormal normal(normalMatrix(kernel, sampling));
    const DenseNormal laplacian(gridLaplacian(grid));
    NormalProblem problem{&normal, grid, 0, NormalStructure{&kernel, &sampling, 1 / static_cast<double>(grid.size())}};
    problem.regularizer = &laplacian;
    Factoring inverter(serialCommunicator());
    for (const double shift : {1.0, 1e4, 1e-3}) {
      const InverseFromFactors inverse = inverter.factor(problem, shift, {}, {});
      EXPECT_LT(trueMismatch(inverse, normal.entries() + shift * laplacian.entries()), 0.05) << shift;
    }
    EXPECT_EQ(inverter.report().peelings, 1);
  }
}

TEST(Inverse, NamesThePartsThatItLacks) {
  struct Halving final : Inverse {
    Index size() const override { return 4; }
    using Inverse::apply;
    void apply(MatrixRef x) const override { x *= 0.5; }
  };
  const Halving inverse;
  EXPECT_NEAR(normOfInverse(serialCommunicator(), inverse), 0.5, 1e-14);
  EXPECT_FALSE(inverse.hasHalf() || inverse.isFactored());
  Matrix x = Matrix::Ones(4, 1);
  EXPECT_THROW(inverse.applyHalf(x), Error);
  EXPECT_THROW(inverse.logDeterminant(), Error);
  EXPECT_THROW(inverse.factored(), Error);
}

TEST(Inverter, InvertsTheShiftAloneWhenSVanishes) {
  const Grid grid{1, {150, 1, 1}};
  const DenseNormal zero(Matrix::Zero(150, 150));
  NormalProblem problem{&zero, grid, 0, {}};
  const Matrix b = randomMatrix(150, 1, 2);
  Matrix x = b;
  Factoring(serialCommunicator()).factor(problem, 2, {}, {}).apply(x);
  EXPECT_LT((2 * x - b).norm(), 1e-12 * b.norm());

  const DenseNormal regularizer(gridLaplacian(grid) + Matrix::Identity(150, 150));
  problem.regularizer = &regularizer;
  EXPECT_LT(trueMismatch(Factoring(serialCommunicator()).factor(problem, 2, {}, {}), 2 * regularizer.entries()), 1e-2);
}

TEST(Inverter, BoundsANegativeEigenvalueSoThatTheCallerCanShift) {
  const Grid grid{1, {400, 1, 1}};
  for (const double lowest : {-1.0, -1e-3, -1e-6}) {
    const DenseNormal normal(gridLaplacian(grid) + lowest * Matrix::Identity(400, 400));
    Factoring inverter(serialCommunicator());
    double bound = 0;
    try {
      inverter.factor({&normal, grid, 0, {}}, 0, {}, {});
    } catch (const IndefiniteError &error) {
      bound = error.lowest();
    }
    EXPECT_GE(bound, 1.001 * lowest);
    EXPECT_LT(bound, 0.1 * lowest);
    const InverseFromFactors shifted = inverter.factor({&normal, grid, 0, {}}, -2 * lowest, {}, {});
    EXPECT_LT(trueMismatch(shifted, normal.entries(), -2 * lowest), 0.25);
  }
}

TEST(Inverter, IsIndifferentToScaleAndToThreads) {
  const Grid grid{1, {400, 1, 1}};
  const Matrix entries = waveNormal(grid, 3);
  const auto solve = [&](double scale) {
    Matrix x = randomMatrix(grid.size(), 1, 3);
    inverseOf(DenseNormal(scale * entries), grid, 1e-8).apply(x);
    return Matrix(scale * x);
  };
  const Matrix reference = solve(1);
  for (const double scale : {1e-200, 1e200}) EXPECT_LT((solve(scale) - reference).norm(), 1e-6 * reference.norm());
  setThreadLimit(1);
  EXPECT_EQ((solve(1) - reference).norm(), 0);
  setThreadLimit(0);
}

TEST(Inverter, NamesWhatIsWrongWithS) {
  const Matrix good = waveNormal({1, {200, 1, 1}}, 2);
  Matrix singular = good;
  singular.col(7) = singular.col(8);
  singular.row(7) = singular.row(8);
  Matrix notFinite = good;
  notFinite(3, 3) = NAN;
  const auto names = [](const Matrix &entries, const char *cause) {
    const std::string message = failureOf(entries);
    EXPECT_NE(message.find(cause), std::string::npos) << message;
  };
  names(singular, "numerically singular");
  names(0 * good, "is zero");
  names(-good, "not positive definite");
  names(randomMatrix(200, 200, 4), "not Hermitian");
  const Matrix rowScales = 1 + 0.03 * randomMatrix(200, 1, 5, true).array();
  names(rowScales.asDiagonal() * good, "not Hermitian");
  names(notFinite, "not finite");
}

} // namespace
} // namespace fioinv::testing
