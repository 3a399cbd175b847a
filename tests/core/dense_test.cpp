// The dense kernels against plain loops.
#include "core/interpolative.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "core/stored_matrix.hpp"
#include "core/triangular.hpp"

#include <algorithm>
#include <gtest/gtest.h>

namespace fioinv {
namespace {

Matrix plainProduct(const Matrix &a, const Matrix &b) {
  Matrix c = Matrix::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j)
    for (Index k = 0; k < a.cols(); ++k)
      for (Index i = 0; i < a.rows(); ++i) c(i, j) += a(i, k) * b(k, j);
  return c;
}

Matrix storedFor(Op op, const Matrix &a) { return op == Op::plain ? a : Matrix(a.adjoint()); }

Matrix lowerPart(Matrix a) {
  for (Index j = 0; j < a.cols(); ++j) a.col(j).head(j).setZero();
  return a;
}

::testing::AssertionResult agree(const Matrix &value, const Matrix &truth, double tolerance = 1e-13) {
  if (value.rows() != truth.rows() || value.cols() != truth.cols())
    return ::testing::AssertionFailure() << "shapes differ";
  const double error = Matrix(value - truth).norm();
  if (error <= tolerance * truth.norm()) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "off by " << error << " of " << truth.norm();
}

// Its singular values fall by a factor of ten every perDecade.
Matrix gradedMatrix(Index rows, Index cols, double perDecade) {
  const Index inner = std::min(rows, cols);
  Matrix left = randomMatrix(rows, inner, 1);
  for (Index k = 0; k < inner; ++k) left.col(k) *= std::pow(10.0, -static_cast<double>(k) / perDecade);
  return times(left, randomMatrix(inner, cols, 2));
}

double largestColumn(const Matrix &a) { return a.size() == 0 ? 0 : a.colwise().norm().maxCoeff(); }

double worstResidual(const Matrix &a, const Interpolative &id) {
  return largestColumn(a(Eigen::all, id.redundant) - times(Matrix(a(Eigen::all, id.skeleton)), id.interpolation));
}

TEST(Product, AddsEveryCombinationOfAdjointsAtEveryShape) {
  for (const auto &[rows, depth, cols] :
       {std::array<Index, 3>{1, 1, 1}, {7, 0, 3}, {0, 4, 3}, {13, 9, 1}, {5, 11, 700}, {700, 6, 9}})
    for (const Op opA : {Op::plain, Op::adjoint})
      for (const Op opB : {Op::plain, Op::adjoint}) {
        const Matrix a = randomMatrix(rows, depth, 1);
        const Matrix b = randomMatrix(depth, cols, 2);
        Matrix c = randomMatrix(rows, cols, 3);
        const Matrix truth = c - 0.5 * plainProduct(a, b);
        addProduct(c, -0.5, opA, storedFor(opA, a), opB, storedFor(opB, b));
        EXPECT_TRUE(agree(c, truth)) << rows << " x " << depth << " x " << cols;
      }
}

TEST(Product, SingleArithmeticMatchesDouble) {
  const Matrix a = randomMatrix(400, 290, 1);
  const Matrix b = randomMatrix(400, 13, 2);
  EXPECT_TRUE(agree(adjointTimes(a, b, Precision::float32), plainProduct(a.adjoint(), b), 1e-6));
}

TEST(Product, RandomShapesInsideLargerMatricesMatchInBothPrecisions) {
  for (int trial = 0; trial < 30; ++trial) {
    const auto size = [&](int k) {
      return static_cast<Index>(std::pow(k == trial % 3 ? 900 : 50, randomUniform(trial, k)));
    };
    const Matrix a = randomMatrix(size(0) + 3, size(1), 1);
    const Matrix b = randomMatrix(size(1) + 1, size(2), 2);
    Matrix truth = randomMatrix(size(0) + 2, size(2), 3);
    truth.middleRows(1, size(0)) += plainProduct(a.bottomRows(size(0)), b.bottomRows(size(1)));
    for (const Precision arithmetic : {Precision::float32, Precision::float64}) {
      Matrix c = randomMatrix(size(0) + 2, size(2), 3);
      addProduct(c.middleRows(1, size(0)), 1, Op::plain, a.bottomRows(size(0)), Op::plain, b.bottomRows(size(1)),
                 arithmetic);
      EXPECT_TRUE(agree(c, truth, arithmetic == Precision::float32 ? 1e-6 : 1e-13)) << "trial " << trial;
    }
  }
}

TEST(Gemm, MultipliesRealAndComplexEntriesOfEitherPrecisionWhereTheyLie) {
  for (int trial = 0; trial < 48; ++trial) {
    const auto size = [&](int k) {
      return static_cast<Index>(std::pow(k == trial % 3 ? 1200 : 60, randomUniform(trial, k)));
    };
    const auto precision = [&](int k) {
      return randomBits(trial, k) % 2 == 0 ? Precision::float32 : Precision::float64;
    };
    const bool real = trial % 2 == 0;
    const auto stored = [&](Index rows, Index cols, int k) {
      StoredMatrix matrix = StoredMatrix::zeros(rows, cols, real, precision(k));
      addEntries(matrix.view(), viewOf(randomMatrix(rows, cols, k)));
      return matrix;
    };
    const auto copyOf = [](const StoredMatrix &matrix) {
      return std::visit([](const auto &held) { return Matrix(held.template cast<Complex>()); }, matrix.entries());
    };
    const StoredMatrix a = stored(size(1), size(0), 1);
    const StoredMatrix b = stored(size(1) + 2, size(2), 2);
    StoredMatrix c = stored(size(0) + 1, size(2), 3);
    ASSERT_TRUE(
        agree(copyOf(a).real().cast<Complex>(), randomMatrix(size(1), size(0), 1).real().cast<Complex>(), 1e-7));
    Matrix truth = copyOf(c);
    truth.bottomRows(size(0)) -= 2 * plainProduct(copyOf(a).adjoint(), copyOf(b).middleRows(1, size(1)));
    gemm(c.view().middleRows(1, size(0)), -2, a.view().adjoint(), b.view().middleRows(1, size(1)), precision(4));
    const bool rounds = precision(3) == Precision::float32 || precision(4) == Precision::float32;
    EXPECT_TRUE(agree(copyOf(c), truth, rounds ? 2e-6 : 1e-13)) << "trial " << trial;
    EXPECT_TRUE(agree(entriesOf(c.view().adjoint()), copyOf(c).adjoint(), 0));
  }
}

TEST(Product, RealOperandsLeaveTheImaginaryPartsOfTheResult) {
  const Matrix a = randomMatrix(70, 45, 1, true);
  Matrix b = randomMatrix(45, 33, 2, true);
  for (const double imaginary : {0.0, 1.0}) {
    b(3, 0).imag(imaginary);
    Matrix c = randomMatrix(70, 33, 3);
    const Matrix truth = c + plainProduct(a, b);
    addProduct(c, 1, Op::plain, a, Op::plain, b);
    EXPECT_TRUE(agree(c, truth)) << imaginary;
  }
}

TEST(Product, GramHoldsTheLowerTriangleOfTheProduct) {
  for (const Index size : {1, 17, 300})
    for (const Op op : {Op::plain, Op::adjoint}) {
      const Matrix a = randomMatrix(11, size, 1);
      Matrix gram = Matrix::Zero(size, size);
      addGram(gram, 2, op, storedFor(op, a));
      EXPECT_TRUE(agree(Matrix(gram.selfadjointView<Eigen::Lower>()), 2 * plainProduct(a.adjoint(), a))) << size;
    }
}

TEST(Triangular, InverseCholeskyWhitensAndServesTheTriangularProducts) {
  for (const Index size : {1, 12, 13, 61, 130}) {
    const Matrix root = randomMatrix(2 * size, size, 1);
    const Matrix a = adjointTimes(root, root);
    const Matrix lower = inverseCholesky(lowerPart(a)).value_or(Matrix::Zero(size, size));
    EXPECT_TRUE(agree(lowerPart(lower), lower, 0));
    EXPECT_TRUE(agree(timesAdjoint(times(lower, a), lower), Matrix::Identity(size, size))) << size;

    const Matrix b = randomMatrix(5, size, 2);
    EXPECT_TRUE(agree(lowerTimes(lower, b.adjoint()), plainProduct(lower, b.adjoint()))) << size;
    EXPECT_TRUE(agree(timesLowerAdjoint(b, lower), plainProduct(b, lower.adjoint()))) << size;
    Matrix quotient = b;
    divideByLower(quotient, lower);
    EXPECT_TRUE(agree(plainProduct(quotient, lower), b)) << size;
  }
}

TEST(Triangular, AnIndefiniteMatrixHasNoCholeskyFactor) {
  for (const Index at : {0, 20, 39}) {
    Matrix a = Matrix::Identity(40, 40);
    a(at, at) = -1e-3;
    EXPECT_FALSE(inverseCholesky(a).has_value());
  }
}

TEST(Interpolative, ReproducesEveryColumnWithAboutTheLeastRank) {
  for (const auto &[rows, cols] : {std::array<Index, 2>{30, 41}, {90, 33}, {200, 190}})
    for (const double digits : {2, 6, 9, 13}) {
      const double perDecade = static_cast<double>(std::min(rows, cols)) / 15;
      const Matrix a = gradedMatrix(rows, cols, perDecade);
      const double threshold = std::pow(10.0, -digits) * largestColumn(a);
      const Interpolative id = interpolateColumns(a, threshold);
      EXPECT_EQ(id.rank() + sizeOf(id.redundant), cols);
      EXPECT_LE(worstResidual(a, id), 1.1 * threshold) << rows << " x " << cols << ", " << digits << " digits";
      EXPECT_LE(id.rank(), (digits + 1.5) * perDecade);
      EXPECT_LE(id.interpolation.cwiseAbs().maxCoeff(), 4);
    }
}

TEST(Interpolative, TakesZeroEmptyWideAndScaledMatrices) {
  EXPECT_EQ(interpolateColumns(Matrix::Zero(4, 5), 0).redundant.size(), 5U);
  EXPECT_EQ(interpolateColumns(Matrix(0, 3), 1e-3).redundant.size(), 3U);
  EXPECT_EQ(interpolateColumns(Matrix(3, 0), 1e-3).rank(), 0);
  EXPECT_EQ(interpolateColumns(Matrix::Identity(9, 9), 1e-3).rank(), 9);
  for (const double scale : {1e-100, 1.0, 1e100}) {
    const Matrix a = scale * randomMatrix(3, 20, 1);
    const Interpolative id = interpolateColumns(a, 1e-12 * scale);
    EXPECT_EQ(id.rank(), 3);
    EXPECT_LE(worstResidual(a, id), 1e-12 * scale);
  }
}

TEST(Interpolative, TheGramMatrixGivesTheSameAccuracyOverSeveralPanels) {
  const Matrix a = gradedMatrix(210, 160, 28);
  ASSERT_GT(a.size(), tuning::mostEntriesForQR);
  const double threshold = 1e-5 * largestColumn(a);
  const Interpolative id = interpolateColumns(a, threshold);
  EXPECT_GT(id.rank(), 128);
  EXPECT_LT(id.rank(), 160);
  EXPECT_LE(worstResidual(a, id), 1.1 * threshold);
}

TEST(Interpolative, ARealMatrixHasARealInterpolation) {
  const Matrix a = gradedMatrix(500, 400, 30).real().cast<Complex>();
  const double threshold = 1e-3 * largestColumn(a);
  const Interpolative id = interpolateColumns(a, threshold);
  EXPECT_LT(id.rank(), 300);
  EXPECT_EQ(id.interpolation.imag().norm(), 0);
  EXPECT_LE(worstResidual(a, id), 1.1 * threshold);
}

TEST(StoredMatrix, AppliesItsRoundedEntriesInDoublePrecision) {
  for (const Precision storage : {Precision::float32, Precision::float64})
    for (const auto &[rows, cols] : {std::array<Index, 2>{1, 1}, {0, 3}, {3, 0}, {19, 6}, {8, 37}})
      for (const Index vectors : {1, 3, 9}) {
        const Matrix a = randomMatrix(rows, cols, 1);
        const StoredMatrix stored(a, storage);
        const Matrix rounded =
            std::visit([](const auto &b) { return Matrix(b.template cast<Complex>()); }, stored.entries());
        EXPECT_TRUE(agree(rounded, a, storage == Precision::float32 ? 1e-7 : 0));
        EXPECT_EQ(stored.bytes(), a.size() * (storage == Precision::float32 ? 8 : 16));
        Matrix x = randomMatrix(cols, vectors, 2);
        Matrix y = randomMatrix(rows, vectors, 3);
        stored.apply(x, y);
        EXPECT_TRUE(agree(y, plainProduct(rounded, x)));
        stored.applyAdjoint(y, x);
        EXPECT_TRUE(agree(x, plainProduct(rounded.adjoint(), y)));
      }
}

} // namespace
} // namespace fioinv
