#include "core/error.hpp"
#include "hmatrix/band/band.hpp"
#include "hmatrix/interactions.hpp"
#include "hmatrix/remainder.hpp"
#include "support/normal.hpp"

#include <gtest/gtest.h>
#include <set>

namespace fioinv::testing {
namespace {

constexpr MemoryBudget ample{1e10};

double errorOf(const HMatrix &matrix, const DenseNormal &truth) {
  const Remainder remainder(truth, matrix);
  return hermitianNorm(truth.size(), [&](const Matrix &x) { return remainder.times(x, Precision::float64); });
}

HMatrix peeled(const DenseNormal &truth, const Grid &grid, Index leafWidth, const CompressionTarget &target) {
  HMatrix matrix(BoxTree(serialCommunicator(), grid, leafWidth));
  peel(truth, target, matrix, [](int) {});
  return matrix;
}

TEST(Interactions, CoverEveryPairOfLeavesOnce) {
  for (const Grid &grid : {Grid{1, {37, 1, 1}}, Grid{2, {13, 9, 1}}, Grid{2, {16, 2, 1}}, Grid{3, {5, 8, 3}}}) {
    const BoxTree tree(serialCommunicator(), grid, 1);
    Index covered = 0;
    std::set<BlockKey> seen;
    for (int level = 1; level <= tree.leafLevel(); ++level)
      for (const Side &pair : interactingPairs(tree, admissibilityFor(tree), level)) {
        covered += 2 * tree.size(level, pair.box) * tree.size(level, pair.partner);
        EXPECT_TRUE(seen.insert(pair.key()).second);
      }
    EXPECT_EQ(covered, grid.size() * (grid.size() - 1));
  }
}

TEST(Interactions, NeedNoMoreColoursThanThePaper) {
  const auto colours = [](const Grid &grid, int level) {
    const BoxTree tree(serialCommunicator(), grid, 1);
    const Admissibility rule = admissibilityFor(tree);
    return colourBoxes(tree, rule, level, interactingPairs(tree, rule, level)).colours;
  };
  EXPECT_EQ(colours({1, {64, 1, 1}}, 5), 2);
  EXPECT_LE(colours({2, {32, 32, 1}}, 4), 64);
  EXPECT_EQ(colours({2, {24, 24, 1}}, 4), 36);
}

TEST(Peeling, MeetsEachThresholdIn1D) {
  const Grid grid{1, {701, 1, 1}};
  for (const bool periodic : {true, false}) {
    const Kernel kernel(periodic ? periodicPhase(1, 0.1) : bumpPhase(1), {});
    const DenseNormal truth(normalMatrix(kernel, {grid, grid, {}}));
    for (const double threshold : {1e-2, 1e-5, 1e-8, 1e-11}) {
      const Index before = truth.products();
      const HMatrix matrix = peeled(truth, grid, leafWidthFor(grid), {threshold, 0, ample});
      EXPECT_LT(truth.products() - before, grid.size() / 2);
      EXPECT_LT(errorOf(matrix, truth), 3 * threshold);
    }
  }
}

TEST(Peeling, FindsFarFieldsOnOddGridsIn2DAnd3D) {
  for (const auto &[grid, leafWidth] : {std::pair{Grid{2, {41, 27, 1}}, 4}, std::pair{Grid{3, {25, 5, 6}}, 3}}) {
    const DenseNormal truth(radialMatrix(grid, 1, [](double squared) { return 0.01 / std::sqrt(squared); }));
    const HMatrix matrix = peeled(truth, grid, leafWidth, {1e-5, 0, ample});
    EXPECT_LT(errorOf(matrix, truth), 3e-5);
    EXPECT_GT(matrix.summary(matrix.tree().leafLevel() - 1).blocks, 0);
    for (const auto &[key, factor] : matrix.factors()) EXPECT_EQ(factor.imag().norm(), 0) << "a real S stays real";
  }
}

TEST(Peeling, DoesNotChaseTheProductError) {
  const Grid grid{1, {1024, 1, 1}};
  const Matrix productError = 1e-6 / 128 * randomMatrix(grid.size(), grid.size(), 1);
  const DenseNormal truth(normalMatrix({periodicPhase(1, 0.1), {}}, {grid, grid, {}}) + productError +
                          productError.adjoint());
  const HMatrix matrix = peeled(truth, grid, 64, {3e-7, 1e-6, ample});
  EXPECT_LT(matrix.summary(1).maxRank, 30);
  EXPECT_LT(errorOf(matrix, truth), 5e-6);
  EXPECT_LT(peeled(truth, grid, 64, {1e-9, 1e-6, ample}).summary(1).maxRank, 64);
}

TEST(Peeling, StopsAtTheBudgetWhenNothingCompresses) {
  const Grid grid{1, {1024, 1, 1}};
  const Matrix entries = randomMatrix(grid.size(), grid.size(), 2) / 128;
  const DenseNormal truth(entries + entries.adjoint());
  try {
    peeled(truth, grid, 64, {1e-4, 0, {1.5e7}});
    FAIL() << "a random matrix was compressed";
  } catch (const Error &error) {
    EXPECT_EQ(error.cause(), Cause::outOfMemory);
  }
}

struct BandCase {
  Grid frequencies;
  Grid space;
  double threshold;
};

TEST(Band, MatchesTheDenseWeightedNormalMatrix) {
  const std::vector<BandCase> cases{
      {{1, {600, 1, 1}}, {1, {600, 1, 1}}, 1e-9}, {{1, {499, 1, 1}}, {1, {509, 1, 1}}, 1e-4},
      {{1, {300, 1, 1}}, {1, {450, 1, 1}}, 1e-6}, {{2, {61, 17, 1}}, {2, {61, 18, 1}}, 1e-4},
      {{2, {32, 30, 1}}, {2, {32, 30, 1}}, 1e-4}, {{3, {17, 5, 6}}, {3, {17, 5, 6}}, 1e-6}};
  for (const auto &[frequencies, space, threshold] : cases) {
    const Kernel kernel(periodicPhase(space.dim, 0.04), unevenAmplitude(space.dim, 1.5, 200));
    const Sampling sampling{frequencies, space, {}};
    const RealVector weights = 1 + 0.5 * (2 * M_PI * unitCubePoints(space).row(0).transpose()).array().sin();
    const double factor = 0.5 / static_cast<double>(space.size());
    const Matrix k = denseMatrix(kernel, sampling);
    const DenseNormal truth(adjointTimes(k, (factor * weights).asDiagonal() * k));

    HMatrix matrix(BoxTree(serialCommunicator(), frequencies, leafWidthFor(frequencies)));
    const SmoothNormal entries(serialCommunicator(),
                               {&kernel, &sampling, factor, std::make_shared<RealVector>(weights)});
    const CompressionTarget target{threshold, 0, ample};
    const std::optional<BandShape> shape = measureBand(matrix.tree(), truth, entries, target, {threshold});
    ASSERT_TRUE(shape);
    addBand(entries, *shape, target, matrix);
    EXPECT_LT(errorOf(matrix, truth), 3 * threshold) << frequencies.extent[0];
    EXPECT_TRUE(space.dim > 1 || shape->quadrature.size() < space.size() / 2);
  }
}

TEST(Band, SeparatesAKernelOfFewTermsAndNoOther) {
  const auto termsOn = [](const Grid &grid, double depth) {
    const Kernel kernel(periodicPhase(grid.dim, depth), {});
    const Sampling sampling{grid, grid, {}};
    const RealVector weights = 1 + 0.5 * (2 * M_PI * unitCubePoints(grid).row(0).transpose()).array().sin();
    const double factor = 0.5 / static_cast<double>(grid.size());
    const Matrix k = denseMatrix(kernel, sampling);
    const DenseNormal truth(adjointTimes(k, (factor * weights).asDiagonal() * k));
    HMatrix matrix(BoxTree(serialCommunicator(), grid, leafWidthFor(grid)));
    const SmoothNormal entries(serialCommunicator(),
                               {&kernel, &sampling, factor, std::make_shared<RealVector>(weights)});
    const CompressionTarget target{1e-4, 0, ample};
    const Index terms =
        addBand(entries, measureBand(matrix.tree(), truth, entries, target, {1e-4}).value(), target, matrix);
    EXPECT_LT(errorOf(matrix, truth), 3e-4) << grid.extent[0];
    return terms;
  };
  EXPECT_GT(termsOn({3, {17, 8, 9}}, 0.02), 1);
  EXPECT_GT(termsOn({3, {7, 26, 8}}, 0.005), 1);
  EXPECT_EQ(termsOn({1, {600, 1, 1}}, 0.04), 0);
}

} // namespace
} // namespace fioinv::testing
