// The band is interpolated across leaves where that is accurate. The truth is the quadrature of each entry.
#include "core/product.hpp"
#include "core/random.hpp"
#include "hmatrix/band/block_row.hpp"
#include "hmatrix/band/patches.hpp"
#include "support/kernels.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

struct PatchedBand {
  PatchedBand(Kernel given, const Grid &grid, Index radius, Index points, double allowed)
      : kernel(std::move(given)), sampling{grid, grid, {}}, threshold(allowed),
        normal(serialCommunicator(), {&kernel, &sampling, 1.0 / static_cast<double>(grid.size()), {}}), shape{
                                                                                                            radius,
                                                                                                            {grid.dim},
                                                                                                            {}} {
    std::fill_n(shape.quadrature.extent.begin(), grid.dim, points);
    rule = normal.quadrature(shape.quadrature);
  }

  std::optional<SymbolPatch> fit(const IndexBox &box) const {
    return SymbolPatch::fit(box, normal, shape, rule, threshold);
  }

  // The largest 2-norm of the error of a row or column, in any block of the leaf.
  double errorOn(const BoxTree &tree, Index leaf, const SymbolPatch *patch,
                 const std::optional<SeparatedNormal> &separated = {}) const {
    const Grid &grid = tree.grid();
    const IndexList rows = tree.unknownsOf(leaf);
    const Matrix left = rule.weights.asDiagonal() * kernel.entries(rule.points, sampling.columnPoints(rows));
    double largest = 0;
    for (const BandBlock &block : computeBlockRow(tree, leaf, normal, shape, rule, separated, threshold, patch)) {
      const IndexList partner = tree.unknownsOf(block.partner);
      IndexList columns = block.places;
      for (Index &column : columns) column = partner[column];
      Matrix error = adjointTimes(left, kernel.entries(rule.points, sampling.columnPoints(columns)));
      for (Index j = 0; j < error.cols(); ++j)
        for (Index i = 0; i < error.rows(); ++i)
          error(i, j) *= shape.weightAt(
              squaredGap(grid, IndexBox::of(grid.positionOf(rows[i])), IndexBox::of(grid.positionOf(columns[j]))));
      error -= block.entries;
      largest = std::max({largest, error.rowwise().norm().maxCoeff(), error.colwise().norm().maxCoeff()});
    }
    return largest;
  }

  Kernel kernel;
  Sampling sampling;
  double threshold;
  SmoothNormal normal;
  BandShape shape;
  Quadrature rule;
};

constexpr Grid patchedPlane{2, {512, 480, 1}};
constexpr IndexBox outerPatch{{64, 400, 0}, {127, 447, 0}}; // frequencies from -192 and from 160

TEST(Patches, CoverALineExceptItsEndsAndZeroFrequency) {
  const Grid grid{1, {10007, 1, 1}};
  const BoxTree tree(serialCommunicator(), grid, 64);
  for (const double threshold : {1e-4, 1e-9}) {
    const PatchedBand band(Kernel(periodicPhase(1, 0.04), unevenAmplitude(1, 1.5, 2000)), grid, 20, 56, threshold);
    const IndexList &leaves = tree.localLeaves();
    const auto patches = fitPatches(tree, leaves, band.normal, band.shape, band.rule, threshold);
    EXPECT_FALSE(patches.front() || patches.back() || patches[leaves.size() / 2]);
    EXPECT_LT(std::count(patches.begin(), patches.end(), nullptr), sizeOf(leaves) / 4) << threshold;
    for (Index i = 1; i < sizeOf(leaves); i += 11)
      EXPECT_LT(band.errorOn(tree, leaves[i], patches[i].get()), threshold) << i;
  }
}

TEST(Patches, GiveTheBandOfAPlaneFarFromZeroFrequency) {
  const PatchedBand band(Kernel(periodicPhase(2, 0.04), unevenAmplitude(2, 1.5, 200)), patchedPlane, 7, 16, 1e-4);
  const BoxTree tree(serialCommunicator(), patchedPlane, 16);
  const SymbolPatch patch = band.fit(outerPatch).value();
  for (const MultiIndex &at : {MultiIndex{4, 25, 0}, {6, 27, 0}})
    EXPECT_LT(band.errorOn(tree, tree.boxes(tree.leafLevel()).indexOf(at), &patch), band.threshold);
  EXPECT_FALSE(band.fit({{224, 208, 0}, {287, 271, 0}}));
}

TEST(Patches, GiveTheBandOfAVolume) {
  const Grid grid{3, {128, 64, 32}};
  const PatchedBand band(Kernel(periodicPhase(3, 0.02), {}), grid, 1, 4, 1e-4);
  const BoxTree tree(serialCommunicator(), grid, 8);
  const SymbolPatch patch = band.fit({{8, 8, 8}, {23, 23, 15}}).value();
  EXPECT_LT(band.errorOn(tree, tree.boxes(tree.leafLevel()).indexOf({2, 1, 1}), &patch), band.threshold);
}

TEST(Patches, AreRefusedForOneOddFrequencyWithinTheirReach) {
  for (int trial = 0; trial < 6; ++trial) {
    // The first two lie outside the patch.
    const double first = trial == 0 ? -195 : -192 + static_cast<double>(randomBits(trial, 0) % 64);
    const double second = trial == 1 ? 211 : 160 + static_cast<double>(randomBits(trial, 1) % 48);
    const auto odd = pointwise<Complex>(2, [=](const double *x, const double *xi) {
      if (xi[0] != first || xi[1] != second) return Complex(1);
      const std::array<Complex, 3> changes{1, Complex(0, 1), std::cos(10 * M_PI * x[1])};
      return 1.0 + 1e-3 * changes.at(trial % 3);
    });
    EXPECT_FALSE(PatchedBand(Kernel(periodicPhase(2, 0.04), odd), patchedPlane, 7, 16, 1e-4).fit(outerPatch)) << trial;
  }
}

TEST(Band, TheSeparatedKernelGivesTheQuadratureInBothPrecisions) {
  const Grid grid{2, {64, 64, 1}};
  const BoxTree tree(serialCommunicator(), grid, 8);
  const Index leaf = tree.boxes(tree.leafLevel()).indexOf({2, 5, 0});
  for (const double threshold : {1e-6, 1e-9}) {
    const PatchedBand band(Kernel(periodicPhase(2, 2e-3), {}), grid, 5, 40, threshold);
    const auto separated = SeparatedNormal::find(band.normal, band.shape.quadrature, band.rule, threshold);
    ASSERT_TRUE(separated);
    EXPECT_LT(band.errorOn(tree, leaf, nullptr, separated), threshold);
  }
}

// Neighbouring columns differ slowly enough for this kernel, but those at the edge of the band do not.
TEST(Patches, AreRefusedWhereOnlyTheFarEntriesVaryQuickly) {
  const auto fits = [](Index radius) {
    const auto chirp = pointwise<double>(1, [](const double *x, const double *xi) {
      return x[0] * xi[0] + 1e-4 * xi[0] * xi[0] * std::sin(2 * M_PI * x[0]);
    });
    const PatchedBand band(Kernel(chirp, {}), {1, {4096, 1, 1}}, radius, 128, 1e-7);
    return band.fit({{2048, 0, 0}, {3071, 0, 0}}).has_value();
  };
  EXPECT_TRUE(fits(3));
  EXPECT_FALSE(fits(30));
}

} // namespace
} // namespace fioinv::testing
