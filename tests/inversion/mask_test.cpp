// Every method on unknowns that leave parts of their grid empty, or have several components.
#include "core/fourier.hpp"
#include "core/indices.hpp"
#include "inversion/methods.hpp"
#include "inversion/symbol/field_frame.hpp"
#include "support/normal.hpp"

#include <gtest/gtest.h>

namespace fioinv::testing {
namespace {

// Without a corner and a ball.
std::shared_ptr<const Unknowns> unknownsWithHoles(const Grid &points, Index components) {
  Geometry geometry{points, components, {}, ""};
  for (Index place = 0; place < points.size() * components; ++place) {
    double square = 0;
    double farthest = 0;
    for (int axis = 0; axis < points.dim; ++axis) {
      const double x =
          static_cast<double>(points.positionOf(place / components)[axis]) / static_cast<double>(points.extent[axis]);
      square += (x - 0.7) * (x - 0.7);
      farthest = std::max(farthest, x);
    }
    if (square > 0.03 && farthest > 0.4) geometry.naturalIndices.push_back(place);
  }
  return std::make_shared<Unknowns>(serialCommunicator(), geometry, EntryKind::complexScalar);
}

// A periodic convolution with this symbol, on the unknowns alone.
Normal maskedConvolution(const Grid &grid, const std::function<double(double)> &ofFrequency) {
  const auto unknowns = unknownsWithHoles(grid, 1);
  const std::shared_ptr<const LinearOperator> fourier = makeUnitaryFourier(serialCommunicator(), grid);
  const RealVector symbol = RealVector::NullaryExpr(grid.size(), [&](Index j) {
    double square = 0;
    for (int axis = 0; axis < grid.dim; ++axis)
      square += std::pow(std::sin(M_PI * static_cast<double>(grid.positionOf(j)[axis] + grid.lowestFrequency(axis)) /
                                  static_cast<double>(grid.extent[axis])),
                         2);
    return ofFrequency(std::sqrt(square));
  });
  IndexList places = consecutiveIndices(0, unknowns->places().size());
  for (Index &place : places) place = unknowns->places().placeOf(place);
  const auto product = [=](const ConstMatrixRef &x, MatrixRef y, Precision) {
    Matrix whole = Matrix::Zero(grid.size(), x.cols());
    Matrix spectrum = whole;
    whole(places, Eigen::all) = x;
    fourier->apply(whole, spectrum, Precision::float64);
    fourier->applyAdjoint(symbol.asDiagonal() * spectrum, whole, Precision::float64);
    y = whole(places, Eigen::all);
  };
  return {unknowns, {opaqueTerm(sizeOf(places), product)}};
}

TEST(Mask, EachRouteFactorsItFromProductsAlone) {
  const auto stencil = [](double k) { return 0.05 + k * k; };
  const auto ring = [](double k) { return k < 0.35 ? 1 : 0.3; };
  const std::vector<std::tuple<Grid, std::function<double(double)>, const char *>> cases{
      {{1, {1500, 1, 1}}, stencil, "HODLR"},
      {{2, {70, 61, 1}}, stencil, "strongly admissible"},
      {{2, {120, 110, 1}}, ring, "by projection in the native basis"},
      {{3, {11, 12, 10}}, ring, "forming S whole"}};
  for (const auto &[grid, symbol, route] : cases) {
    const Normal normal = maskedConvolution(grid, symbol);
    Inverter inverter(serialCommunicator());
    const std::unique_ptr<Inverse> inverse = inverter.invert(normal, {1e-2, 1e-2}, {});
    EXPECT_NE(inverter.report().method.find(route), std::string::npos) << inverter.report().method;
    const Matrix x = randomMatrix(normal.size(), 1, 1);
    EXPECT_LT((inverse->times(normal.times(x)) - x).norm(), 0.03 * x.norm()) << route;
  }
}

// Two bands of different widths, and a coupling between them.
TEST(Components, AreTransformedEachOnItsOwn) {
  constexpr Index points = 600;
  const auto band = [](Index distance, double width) {
    const double angle = M_PI * width * static_cast<double>(distance);
    return distance == 0 ? width : width * std::sin(angle) / angle;
  };
  const DenseNormal matrix(Matrix::NullaryExpr(2 * points, 2 * points, [&](Index i, Index j) {
    const Index distance = i / 2 - j / 2;
    const double shared = band(distance, 0.3) * (i % 2 == 0 ? 1 : 2) * (j % 2 == 0 ? 1 : 2);
    return Complex(shared + (i % 2 == j % 2 ? band(distance, i % 2 == 0 ? 0.5 : 0.8) : 0));
  }));
  const Geometry geometry{{1, {points, 1, 1}}, 2, consecutiveIndices(0, 2 * points), ""};
  const Normal normal(std::make_shared<Unknowns>(serialCommunicator(), geometry, EntryKind::complexScalar),
                      {borrowed(matrix)}, {nullptr, 0, 0.1});
  Inverter inverter(serialCommunicator());
  const std::unique_ptr<Inverse> inverse = inverter.invert(normal, {1e-3, 1e-3, Basis::fourier}, {});
  EXPECT_LT(inverter.report().products, normal.size() / 2);
  const Matrix x = randomMatrix(normal.size(), 1, 1);
  EXPECT_LT((inverse->times(normal.times(x)) - x).norm(), 0.01 * x.norm());
}

// Where S is the same matrix at each point, one reading must undo it exactly.
TEST(FieldFrame, DecouplesAnyNumberOfComponentsInAnyDimension) {
  const std::array<Grid, 3> grids{Grid{1, {150, 1, 1}}, Grid{2, {21, 26, 1}}, Grid{3, {9, 11, 10}}};
  for (Index components = 2; components <= 7; ++components) {
    const Grid &grid = grids[components % 3];
    const auto unknowns = unknownsWithHoles(grid, components);
    const Matrix root = randomMatrix(2 * components, components, components);
    const Matrix atPoint = adjointTimes(root, root);
    const auto timesS = [&](Matrix x) {
      const Index columns = x.cols();
      x.resize(components, x.size() / components);
      x = fioinv::times(atPoint, x);
      x.resize(x.size() / columns, columns);
      return x;
    };
    const symbol::FieldFrame frame(serialCommunicator(), symbol::Fields(*unknowns), 8);
    const Matrix z = randomMatrix(unknowns->places().size(), 16, 1);
    const symbol::DecoupledSpectrogram seen = frame.spectrogram(z, timesS(z));
    const symbol::Cells squares = (seen.spectrogram.y > 0).select((seen.spectrogram.x / seen.spectrogram.y).sqrt(), 0);
    Matrix x = timesS(z.leftCols(2));
    frame.multiply({squares, seen.decouplings, true, true}, 1, {}, {}, x, x);
    EXPECT_LT((x - z.leftCols(2)).norm(), 2e-3 * x.norm()) << components;
  }
}

} // namespace
} // namespace fioinv::testing
