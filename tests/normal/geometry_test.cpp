// From the coordinates of points to the nodes of a grid.
#include "core/indices.hpp"
#include "core/random.hpp"
#include "normal/geometry.hpp"
#include "normal/node_assignment.hpp"

#include <gtest/gtest.h>
#include <set>

namespace fioinv::testing {
namespace {

RealMatrix pointsAt(const Grid &grid, const IndexList &nodes, double jitter, std::uint64_t seed) {
  return RealMatrix::NullaryExpr(grid.dim, sizeOf(nodes), [&](Index axis, Index i) {
    return static_cast<double>(grid.positionOf(nodes[i])[axis]) + jitter * (2 * randomUniform(seed, 3 * i + axis) - 1);
  });
}

TEST(NodeAssignment, RecoversAnyGridThatIsStretchedGradedOrJittered) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    Grid grid{1 + static_cast<int>(seed % 3), {1, 1, 1}};
    for (int axis = 0; axis < grid.dim; ++axis)
      grid.extent[axis] = 12 + static_cast<Index>(randomBits(seed, axis) % 20);
    IndexList nodes = consecutiveIndices(0, grid.size());
    std::sort(nodes.begin(), nodes.end(), [&](Index a, Index b) { return randomBits(seed, a) < randomBits(seed, b); });

    RealMatrix graded = (0.2 * pointsAt(grid, nodes, 1e-9, seed)).array().exp();
    graded.row(0) = 1e-20 * graded.row(0).array() + 1e-18;
    for (const RealMatrix &points : {graded, pointsAt(grid, nodes, 0.2, seed), pointsAt(grid, nodes, 0.49, seed)}) {
      const NodeAssignment found = assignNodes(points, std::nullopt);
      EXPECT_EQ(found.grid, grid) << seed;
      EXPECT_EQ(found.nodes, nodes) << seed;
    }
  }
}

TEST(NodeAssignment, KeepsTheNodesOfAMask) {
  const Grid grid{3, {9, 8, 7}};
  IndexList nodes;
  for (Index node = 0; node < grid.size(); ++node)
    if (randomUniform(5, node) < 0.3) nodes.push_back(node);
  const NodeAssignment found = assignNodes(pointsAt(grid, nodes, 0, 0), grid);
  EXPECT_EQ(found.grid, grid);
  EXPECT_EQ(found.nodes, nodes);
}

TEST(NodeAssignment, GivesAnyCloudDistinctNodesThatKeepNeighboursClose) {
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    const Index count = seed < 9 ? 1 + static_cast<Index>(seed) : 500 + static_cast<Index>(randomBits(seed, 0) % 500);
    RealMatrix points = randomMatrix(1 + static_cast<Index>(seed % 3), count, seed).real();
    if (seed % 4 == 0 && points.rows() > 1) points.row(1).setConstant(3);
    const NodeAssignment found = assignNodes(points, std::nullopt);
    const std::set<Index> distinct(found.nodes.begin(), found.nodes.end());
    EXPECT_EQ(sizeOf(distinct), count);
    EXPECT_GE(*distinct.begin(), 0);
    EXPECT_LT(*distinct.rbegin(), found.grid.size());
    if (count < 500) continue;
    EXPECT_LT(found.grid.size(), 1.2 * count);

    const RealMatrix moved = pointsAt(found.grid, found.nodes, 0, 0);
    double steps = 0;
    for (Index i = 0; i < count; ++i) {
      RealVector distances = (points.colwise() - points.col(i)).colwise().norm();
      distances[i] = HUGE_VAL;
      Index nearest = 0;
      distances.minCoeff(&nearest);
      steps += (moved.col(i) - moved.col(nearest)).norm() / static_cast<double>(count);
    }
    EXPECT_LT(steps, 2) << seed;
  }
}

TEST(GeometryOfCoordinates, TakesCopiesOfAllPointsForComponents) {
  const auto find = [](std::vector<double> values, Index columns) {
    return geometryOfCoordinates(serialCommunicator(), {1, std::move(values)}, columns, std::nullopt);
  };
  EXPECT_EQ(find({5, 2, 5, 2}, 4).naturalIndices, (IndexList{2, 0, 3, 1}));
  EXPECT_EQ(find({5, 2, 5, 2}, 8).components, 4);
  EXPECT_EQ(find({5, 2}, 4).naturalIndices, (IndexList{2, 3, 0, 1}));
  const Geometry uneven = find({5, 2, 5, 7}, 4);
  EXPECT_EQ(uneven.components, 1);
  EXPECT_EQ(sortedUnion(uneven.naturalIndices, {}), (IndexList{0, 1, 2, 3}));
}

} // namespace
} // namespace fioinv::testing
