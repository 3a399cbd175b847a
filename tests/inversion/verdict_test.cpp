// Neither rounding nor a weak attempt may pass for a property of S, and no S may cost much more than its columns.
#include "core/decompositions.hpp"
#include "inversion/factor/product_memo.hpp"
#include "inversion/singularity.hpp"
#include "support/problem.hpp"
#include "support/toeplitz.hpp"

#include <Eigen/SparseCore>
#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

using SparseEntries = Eigen::SparseMatrix<double, Eigen::RowMajor>;

// K^H K, for a K that is dense or sparse. It may round each vector to single precision.
template <class Entries>
class RoundingGram final : public HermitianOperator {
public:
  RoundingGram(Entries forward, Precision precision, bool real)
      : forward_(std::move(forward)), precision_(precision), real_(real) {}

  Index size() const override { return forward_.cols(); }
  bool isReal() const override { return real_; }
  Index products() const { return products_; }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override {
    products_ += x.cols();
    if constexpr (std::is_same_v<Entries, Matrix>)
      y = rounded(adjointTimes(forward_, rounded(fioinv::times(forward_, rounded(x)))));
    else
      y = rounded(forward_.transpose() * rounded(forward_ * rounded(x)));
  }

private:
  Matrix rounded(Matrix x) const {
    if (precision_ == Precision::float64) return x;
    const Eigen::MatrixXcf single = x.cast<std::complex<float>>();
    return single.cast<Complex>();
  }

  Entries forward_;
  Precision precision_;
  bool real_;
  mutable Index products_ = 0;
};

// Each row has a few random entries within this reach of its own point.
SparseEntries scatteredRows(const Grid &grid, Index reach, std::uint64_t seed) {
  std::vector<Eigen::Triplet<double>> entries;
  for (Index k = 0; k < 5 * grid.size(); ++k) {
    MultiIndex at = grid.positionOf(k / 5);
    for (int axis = 0; axis < grid.dim; ++axis)
      at[axis] = wrap(at[axis] - reach + static_cast<Index>(randomBits(seed, 4 * k + axis) % (2 * reach + 1)),
                      grid.extent[axis]);
    entries.emplace_back(k / 5, grid.indexOf(at), 2 * randomUniform(seed, 4 * k + 3) - 1);
  }
  SparseEntries matrix(grid.size(), grid.size());
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

TEST(Verdict, RandomSpectraAreInvertedInEachPrecisionAndToEachTolerance) {
  for (std::uint64_t seed = 0; seed < 72; ++seed) {
    SCOPED_TRACE(seed);
    const Precision precision = seed % 2 == 0 ? Precision::float32 : Precision::float64;
    const bool real = seed / 2 % 2 == 0;
    const Index side = 2 + static_cast<Index>(12 * randomUniform(seed, 0));
    const Grid grid = seed % 3 == 0 ? Grid{2, {side, side + 1, 1}} : Grid{1, {side * side, 1, 1}};
    const Index size = grid.size();
    // From one to four distinct singular values beside 0, or all distinct.
    const Index levels = seed % 5 == 4 ? size : 1 + static_cast<Index>(seed % 5);
    const Index rows = size / 2;
    Matrix forward = seed % 7 < 2 ? Matrix(Matrix::Identity(size, size)(Eigen::seqN(0, rows, 2), Eigen::all))
                                  : Matrix(thinQR(randomMatrix(size, rows, seed, real)).q.adjoint());
    for (Index i = 0; i < rows; ++i)
      forward.row(i) *= std::pow(1e-3, static_cast<double>(i % levels) / static_cast<double>(levels));
    const double shift = std::pow(precision == Precision::float32 ? 1e-5 : 1e-12, randomUniform(seed, 1));
    const double tolerance = std::pow(10.0, -1 - 8 * randomUniform(seed, 2));

    const RoundingGram gram(forward, precision, real);
    Factoring inverter(serialCommunicator());
    const InverseFromFactors inverse = inverter.factor({&gram, grid, 0, {}}, shift, {tolerance, tolerance}, {});
    const double rounding = (precision == Precision::float32 ? 1e-6 : 1e-13) / shift;
    const double truth = trueMismatch(inverse, adjointTimes(forward, forward), shift);
    EXPECT_LT(truth, inverter.report().mismatch * 3 + rounding);
    EXPECT_LT(truth, std::max(0.25, 20 * tolerance) + rounding);
  }
}

TEST(Verdict, AWrongAdjointIsStillSeenThroughRounding) {
  for (const Index size : {Index{4}, Index{300}}) {
    Matrix entries = Matrix::Identity(size, size);
    entries(1, 2) = 0.3;
    EXPECT_THROW(estimateSpectrum(serialCommunicator(), DenseNormal(entries), "It"), Error);
  }
  const Grid grid{2, {300, 300, 1}};
  SparseEntries restriction(grid.size() / 3, grid.size());
  for (Index i = 0; i < restriction.rows(); ++i) restriction.insert(i, 3 * i) = 1;
  const Spectrum spectrum =
      estimateSpectrum(serialCommunicator(), RoundingGram(restriction, Precision::float32, true), "It");
  EXPECT_NEAR(spectrum.norm, 1, 1e-5);
  EXPECT_GT(spectrum.noise, 1e-9);
  EXPECT_LT(spectrum.noise, 1e-6);
  EXPECT_FALSE(spectrum.isPlainlyNegative(spectrum.lowest));
}

// Its singular values fall to 0, and the error of HIF's face stages grows with that range.
SparseEntries binomialBlur(const Grid &grid) {
  std::vector<Eigen::Triplet<double>> entries;
  for (Index i = 0; i < grid.size(); ++i)
    for (Index k = 0; k < 9; ++k) {
      const Index x = grid.positionOf(i)[0] + k % 3 - 1;
      const Index y = grid.positionOf(i)[1] + k / 3 - 1;
      if (x >= 0 && x < grid.extent[0] && y >= 0 && y < grid.extent[1])
        entries.emplace_back(i, grid.indexOf({x, y, 0}), (k % 3 == 1 ? 0.5 : 0.25) * (k / 3 == 1 ? 0.5 : 0.25));
    }
  SparseEntries blur(grid.size(), grid.size());
  blur.setFromTriplets(entries.begin(), entries.end());
  return blur;
}

TEST(Verdict, AMissThatIsDueToHifCostsNoSecondPeelingAndItsInverseSurvivesAFailedRetry) {
  const Grid grid{2, {64, 64, 1}};
  const RoundingGram gram(binomialBlur(grid), Precision::float64, true);
  Factoring inverter(serialCommunicator());
  const auto factor = [&](const SetupObserver &observer) {
    inverter.factor({&gram, grid, 0, {}}, 1e-8, {1e-5, 3e-3}, observer);
    return inverter.report();
  };
  const SetupReport retried = factor({});
  EXPECT_GT(retried.attempts, 1);
  EXPECT_EQ(retried.peelings, 1);
  EXPECT_LE(retried.mismatch, retried.allowedMismatch);

  SetupObserver withoutMemory;
  withoutMemory.fitsInMemory = [](const std::function<void()> & /*work*/) { return false; };
  const SetupReport first = factor(withoutMemory);
  EXPECT_EQ(first.attempts, 1);
  EXPECT_GT(first.mismatch, first.allowedMismatch);
}

// The exact K has fewer rows than columns, so the error of the loose one moves its whole null space.
TEST(Verdict, AnInverseOfATighterOperatorDoesNotMakeSSingular) {
  const Grid grid{1, {400, 1, 1}};
  Matrix exact = Matrix::Zero(200, 400);
  for (Index i = 0; i < 200; ++i) exact(i, 2 * i) = exact(i, 2 * i + 1) = 0.7;
  const Matrix error = randomMatrix(200, 400, 3) / 40;
  const auto gramWith = [&](double size) {
    const Matrix forward = exact + size * error;
    return std::make_shared<DenseNormal>(adjointTimes(forward, forward));
  };
  const auto loose = gramWith(1e-2);
  NormalProblem problem{loose.get(), grid, 1e-2, {}};
  problem.withTolerance = [&](double size, double /*budget*/) { return Gram{gramWith(size), size}; };
  for (const double shift : {1e-5, 1e-7, 1e-9}) {
    Factoring inverter(serialCommunicator());
    EXPECT_LT(trueMismatch(inverter.factor(problem, shift, {}, {}), loose->entries(), shift), 0.5) << shift;
  }
}

TEST(Products, NoSTakesMoreThanATwentiethBeyondItsColumns) {
  for (const Grid &grid : {Grid{1, {7, 1, 1}}, Grid{1, {50, 1, 1}}, Grid{1, {150, 1, 1}}, Grid{1, {420, 1, 1}},
                           Grid{1, {700, 1, 1}}, Grid{2, {16, 15, 1}}, Grid{2, {29, 31, 1}}, Grid{3, {13, 7, 8}}})
    for (const Index reach : {2, 10, 400}) {
      SCOPED_TRACE(concatenate(grid.size(), " unknowns, reach ", reach));
      const SparseEntries forward = scatteredRows(grid, reach, 7);
      const RoundingGram gram(forward, Precision::float64, reach != 10);
      Factoring inverter(serialCommunicator());
      const InverseFromFactors inverse = inverter.factor({&gram, grid, 0, {}}, 1e-2, {}, {});
      EXPECT_EQ(inverter.report().products, gram.products());
      EXPECT_LE(static_cast<double>(gram.products()), 1.05 * static_cast<double>(grid.size()));
      EXPECT_LT(trueMismatch(inverse, RealMatrix(forward.transpose() * forward).cast<Complex>(), 1e-2), 2e-2);
    }
}

TEST(Products, AnSThatDoesNotCompressIsToldFromAFewHundred) {
  for (const Grid &grid : {Grid{2, {190, 180, 1}}, Grid{3, {32, 30, 34}}}) {
    const RoundingGram gram(scatteredRows(grid, 1000, 5), Precision::float64, true);
    try {
      Factoring(serialCommunicator()).factor({&gram, grid, 0, {}}, 0.1, {}, {});
      ADD_FAILURE();
    } catch (const Error &error) {
      EXPECT_EQ(error.cause(), Cause::outOfMemory);
      EXPECT_NE(std::string(error.what()).find("does not compress"), std::string::npos) << error.what();
    }
    EXPECT_LT(gram.products(), 300);
  }
}

TEST(ProductMemo, AnswersAsItsOperatorDoesAndPaysOnceForEachDirection) {
  for (const bool real : {false, true}) {
    const Matrix root = randomMatrix(60, 60, 1, real);
    const DenseNormal normal(adjointTimes(root, root));
    Index asked = 0;
    const ProductMemo memo(serialCommunicator(), borrowed(normal), 60, asked);
    Matrix x = randomMatrix(60, 7, 2);
    x.col(3) = 1e-200 * x.col(1);
    x.col(4).setZero();
    x.col(5) = x.col(0) + 1e-9 * x.col(5);
    for (int pass = 0; pass < 2; ++pass) {
      asked += x.cols();
      const Matrix y = memo.times(x);
      const Matrix truth = times(normal.entries(), x);
      for (Index j = 0; j < x.cols(); ++j)
        EXPECT_LE((y - truth).col(j).stableNorm(), 1e-13 * truth.col(j).stableNorm());
      EXPECT_EQ(normal.products(), 5);
    }
    Matrix entries = Matrix::Zero(60, 60);
    memo.readColumns([&](const IndexList &columns, const Matrix &found) { entries(Eigen::all, columns) += found; });
    EXPECT_LT((entries - normal.entries()).norm(), 1e-13 * entries.norm());
    EXPECT_EQ(hasNoImaginaryParts(entries), real);
    EXPECT_EQ(normal.products(), real ? 55 : 60);
    EXPECT_EQ(asked, normal.products());
  }
}

} // namespace
} // namespace fioinv::testing
