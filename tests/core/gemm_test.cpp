// What the product skips or overwrites, and the factorizations that are built on it, against Eigen's plain sums.
#include "core/decompositions.hpp"
#include "core/interpolative.hpp"
#include "core/parallel.hpp"
#include "core/product.hpp"
#include "core/random.hpp"
#include "core/triangular.hpp"

#include <gtest/gtest.h>

namespace fioinv {
namespace {

double distanceFromProduct(const Matrix &value, const Matrix &a, const Matrix &b) {
  const Matrix probe = randomMatrix(b.cols(), 1, 7);
  const Matrix truth = a.lazyProduct(Matrix(b.lazyProduct(probe)));
  return Matrix(value.lazyProduct(probe) - truth).norm() / truth.norm();
}

TEST(Gemm, AssignsOverAnythingWithEveryTriangleAndOrientation) {
  constexpr std::array shapes{Shape::full, Shape::lowerA, Shape::upperA, Shape::lowerB, Shape::upperB};
  for (int trial = 0; trial < 40; ++trial) {
    const Shape shape = shapes.at(trial % 5);
    const Index depth = (trial < 10 ? 280 : 1) + static_cast<Index>(randomBits(trial, 0) % 60); // two passes, or one
    const auto side = [&](bool isSquare) {
      return isSquare ? depth : 1 + static_cast<Index>(randomBits(trial, 1) % 40);
    };
    const bool real = randomBits(trial, 2) % 3 == 0;
    Matrix a = randomMatrix(side(shape == Shape::lowerA || shape == Shape::upperA), depth, 1, real);
    Matrix b = randomMatrix(depth, side(shape == Shape::lowerB || shape == Shape::upperB), 2, real);
    if (shape == Shape::lowerA) a.triangularView<Eigen::StrictlyUpper>().setZero();
    if (shape == Shape::upperA) a.triangularView<Eigen::StrictlyLower>().setZero();
    if (shape == Shape::lowerB) b.triangularView<Eigen::StrictlyUpper>().setZero();
    if (shape == Shape::upperB) b.triangularView<Eigen::StrictlyLower>().setZero();
    const bool flipsA = randomBits(trial, 3) % 2 == 0;
    const bool flipsB = randomBits(trial, 4) % 2 == 0;
    for (const Precision arithmetic : {Precision::float32, Precision::float64}) {
      Matrix c = Matrix::Constant(a.rows(), b.cols(), Complex(NAN, NAN));
      setProduct(c, -1, flipsA ? Op::adjoint : Op::plain, flipsA ? Matrix(a.adjoint()) : a,
                 flipsB ? Op::adjoint : Op::plain, flipsB ? Matrix(b.adjoint()) : b, arithmetic, shape);
      EXPECT_LT(distanceFromProduct(-c, a, b), arithmetic == Precision::float32 ? 2e-6 : 1e-14) << "trial " << trial;
      EXPECT_TRUE(!real || hasNoImaginaryParts(c)) << "trial " << trial;
    }
  }
  Matrix empty = Matrix::Constant(3, 2, Complex(NAN, NAN));
  setProduct(empty, 1, Op::plain, Matrix(3, 0), Op::plain, Matrix(0, 2));
  EXPECT_EQ(empty.norm(), 0);
}

// Entries beyond a triangle are read as far as the tiles reach, so nonzero ones make the result depend on where the
// tiles lie.
TEST(Gemm, TilesAreTheSameOnAnyThreads) {
  const Matrix square = randomMatrix(211, 211, 1);
  const Matrix narrow = randomMatrix(211, 29, 2);
  const auto products = [&] {
    return std::pair(lowerTimes(square, narrow, Precision::float32), timesLowerAdjoint(narrow.adjoint(), square));
  };
  const auto shared = products();
  setThreadLimit(1);
  const auto alone = products();
  setThreadLimit(0);
  EXPECT_EQ((shared.first - alone.first).norm(), 0);
  EXPECT_EQ((shared.second - alone.second).norm(), 0);
}

TEST(Interpolative, MeetsTheThresholdOnBothSidesOfSinglePrecisionAtAnyScale) {
  for (const bool real : {false, true}) {
    Matrix left = randomMatrix(260, 130, 1, real);
    for (Index k = 0; k < left.cols(); ++k) left.col(k) *= std::pow(10.0, -static_cast<double>(k) / 20);
    const Matrix graded = times(left, randomMatrix(130, 131, 2, real));
    const double largest = graded.colwise().norm().maxCoeff();
    for (const double scale : {1e-30, 2e-8, 1.0, 5e7, 1e30}) {
      const Matrix a = scale / largest * graded;
      IndexList ranks;
      for (const double share : {0.999 * tuning::singleGramResolution, 1.001 * tuning::singleGramResolution}) {
        const Interpolative id = interpolateColumns(a, share * scale);
        const Matrix residual =
            a(Eigen::all, id.redundant) - times(Matrix(a(Eigen::all, id.skeleton)), id.interpolation);
        EXPECT_LT(residual.colwise().norm().maxCoeff(), 1.1 * share * scale) << scale;
        ranks.push_back(id.rank());
      }
      EXPECT_NEAR(ranks[0], ranks[1], 2) << scale;
    }
  }
}

TEST(Triangular, TheRootOfASingularGramMatrixKeepsItsSmallColumns) {
  for (const Index size : {1, 12, 25, 70}) {
    Matrix a = randomMatrix(size / 2 + 1, size, 1);
    RealVector scales(size);
    for (Index j = 0; j < size; ++j) scales(j) = std::pow(10.0, -static_cast<double>(j % 9));
    const Matrix scaled = a * scales.asDiagonal();
    const Matrix root = scales.cwiseInverse().asDiagonal() * gramRoot(adjointTimes(scaled, scaled));
    EXPECT_TRUE(root.isLowerTriangular(0));
    EXPECT_LT(distanceFromProduct(timesAdjoint(root, root), a.adjoint(), a), 1e-12) << size;
  }
}

} // namespace
} // namespace fioinv
