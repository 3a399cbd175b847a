// The choice of product depends on where the columns lie, and not on the grid that was declared for them.
#include "butterfly/rearrangement.hpp"
#include "butterfly/tables.hpp"

#include <gtest/gtest.h>

namespace fioinv {
namespace {

using namespace fioinv::testing;

Points shuffledColumns(const Points &points) {
  IndexList order = consecutiveIndices(0, points.cols());
  std::sort(order.begin(), order.end(), [](Index a, Index b) { return randomBits(5, a) < randomBits(5, b); });
  return points(Eigen::all, order);
}

// With a phase of its own for each row and each column, which says nothing of their places.
TableOperator planeWavesFrom(const Points &sources, Index rows, const IndexList &shape) {
  const Points slopes = pointsInCube(static_cast<int>(sources.rows()), rows, 1, 2);
  return {rows, shape, [=](Index i, Index j) {
            double cycles = 50 * (randomUniform(3, i) + randomUniform(4, j));
            for (Index axis = 0; axis < slopes.rows(); ++axis) cycles += slopes(axis, i) * sources(axis, j);
            return cycles;
          }};
}

// The distances, in wavelengths, to receivers on a plane or a line above the sources.
TableOperator::Formula distancesFrom(const Points &sources, Index rows, double height) {
  const Points receivers = pointsInCube(static_cast<int>(sources.rows()), rows, height / 2, 2);
  return [=](Index i, Index j) {
    double square = height * height;
    for (Index axis = 0; axis < sources.rows(); ++axis)
      square += (receivers(axis, i) - sources(axis, j)) * (receivers(axis, i) - sources(axis, j));
    return std::sqrt(square);
  };
}

TEST(ColumnGeometry, ScatteredSourcesTakeOneTermInTheirOwnDimensionWhateverTheShape) {
  for (int dim = 1; dim <= 3; ++dim)
    for (const IndexList &shape : {IndexList{601}, {20, 30}, {6, 10, 10}}) {
      const TableOperator table =
          planeWavesFrom(pointsInCube(dim, gridOf(shape).size(), std::pow(600, 1.0 / dim), 1), 300, shape);
      const BuiltButterfly built = table.build(1e-7, dim == 3 ? "nufft" : "auto"); // so small, dense is quicker in 3D
      EXPECT_NE(viewText(built).find("type 3: 1 term"), std::string::npos) << viewText(built);
      EXPECT_LT(built.butterfly->bytes(), (dim == 3 ? 0.7e6 : 0.3e6)) << viewText(built);
      EXPECT_LE(table.errorOf(built), 1e-7) << viewText(built);
    }
}

TEST(ColumnGeometry, SourcesAlongACurveLeaveTheirLine) {
  Points ring(2, 700);
  for (Index j = 0; j < ring.cols(); ++j)
    ring.col(j) << 15 * std::cos(0.009 * static_cast<double>(j)), 15 * std::sin(0.009 * static_cast<double>(j));
  const TableOperator table = planeWavesFrom(ring, 500, {700});
  const BuiltButterfly built = table.build(1e-6);
  EXPECT_NE(viewText(built).find("1 term each; columns located in 2D"), std::string::npos) << viewText(built);
  EXPECT_LE(table.errorOf(built), 1e-6);
}

TEST(ColumnGeometry, ACurvedPhaseCostsAboutTheSameInAnyOrder) {
  const Points pixels = pixelsOf({48, 48});
  const double bytes = TableOperator(2000, {48, 48}, distancesFrom(pixels, 2000, 300)).build(1e-4).butterfly->bytes();
  for (const auto &[sources, shape] : {std::pair(pixels, IndexList{2304}), {shuffledColumns(pixels), {48, 48}}}) {
    const BuiltButterfly built = TableOperator(2000, shape, distancesFrom(sources, 2000, 300)).build(1e-4);
    EXPECT_LT(built.butterfly->bytes(), 2 * bytes) << viewText(built);
  }
}

TEST(ColumnGeometry, SortedColumnsGiveTheProductAndItsAdjoint) {
  const auto amplitude = [](Index i, Index j) { return Complex(1 + randomUniform(1, i), randomUniform(2, j)); };
  for (const int dim : {1, 2}) {
    const Points sources = pointsInCube(dim, 701, dim == 1 ? 700 : 30, 1);
    const TableOperator table(600, {701}, distancesFrom(sources, 600, dim == 1 ? 1500 : 100), amplitude);
    const BuiltButterfly built = table.build(1e-4, "id");
    EXPECT_NE(viewText(built).find("columns sorted"), std::string::npos) << viewText(built);
    // A plane of so few columns does not compress.
    EXPECT_LT(built.butterfly->bytes(), (dim == 1 ? 0.5 : 1.1) * 8 * 600 * 701) << viewText(built);
    EXPECT_LE(table.errorOf(built), 1e-4);
  }
}

TEST(ColumnGeometry, RowsOnAGridMayHaveScatteredColumnsToo) {
  const Points sources = pointsInCube(1, 800, 800, 1);
  const Kernel kernel(pointwise<double>(1,
                                        [&](const double *x, const double *xi) {
                                          const double place = sources(0, std::lround(xi[0]) + 400);
                                          return x[0] * place + 0.1 * std::sin(5 * x[0]) * std::hypot(place, 100);
                                        }),
                      {});
  const Sampling sampling = onGrids({700}, {800});
  const BuiltButterfly built = buildButterfly(serialCommunicator(), kernel, sampling, "auto", 1e-5, 0);
  EXPECT_LT(built.butterfly->bytes(), 0.4 * 8 * 700 * 800) << viewText(built);
  EXPECT_LE(errorAgainstDense(*built.butterfly, kernel, sampling), 1e-5);
}

TEST(ColumnGeometry, AGridThatIsTheGeometryIsKept) {
  const TableOperator curved(500, {40, 30}, distancesFrom(pixelsOf({40, 30}), 500, 40));
  EXPECT_FALSE(rearrangeColumns({serialCommunicator(), curved.kernel, curved.sampling}));
  EXPECT_FALSE(rearrangeColumns({serialCommunicator(), {bumpPhase(2), {}}, onGrids({64, 64}, {64, 64})}));
  EXPECT_FALSE(rearrangeColumns({serialCommunicator(), {bumpPhase(3), {}}, onGrids({16, 16, 16}, {16, 16, 16})}));
}

} // namespace
} // namespace fioinv
