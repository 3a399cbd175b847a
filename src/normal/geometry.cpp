// Recognizes a regular grid in points that come in any order, without gathering them.
#include "normal/geometry.hpp"

#include "core/error.hpp"
#include "core/layout.hpp"
#include "normal/tuning.hpp"

#include <cmath>

namespace fioinv {
namespace {

struct AxisNodes {
  Index count = 1;
  IndexList ofPoint;
};

[[noreturn]] void refuseCoordinates(const std::string &reason) {
  fail(Cause::badArgument, "The points of PCSetCoordinates() do not form a regular grid: ", reason,
       ". Give every point of an equispaced Cartesian grid, or use -pc_fioinv_grid instead");
}

AxisNodes findNodes(const Communicator &comm, const Eigen::ArrayXd &x, double pointCount, int axis) {
  const auto largest = [&](const Eigen::ArrayXd &values) {
    return comm.maxOf(values.size() == 0 ? -HUGE_VAL : values.maxCoeff());
  };
  if (!x.allFinite()) refuseCoordinates("a coordinate is not finite");
  const Eigen::ArrayXd offset = x + largest(-x);
  const double range = largest(offset);
  AxisNodes nodes{1, IndexList(x.size(), 0)};
  if (range == 0) return nodes;

  // No spacing is below range / pointCount, so a much smaller offset is rounding.
  const double spacing = -largest((offset > 0.25 * range / pointCount).select(-offset, -range));
  const double intervals = std::round(range / spacing);
  nodes.count = static_cast<Index>(intervals) + 1;
  for (Index i = 0; i < x.size(); ++i) {
    const double position = offset[i] / range * intervals;
    nodes.ofPoint[i] = std::lround(position);
    if (!(std::abs(position - std::round(position)) <= tuning::offGridTolerance))
      refuseCoordinates(concatenate("the value ", x[i], " on axis ", axis, " lies between its lines"));
  }
  return nodes;
}

} // namespace

Geometry geometryOfCoordinates(const Communicator &comm, const Coordinates &coordinates, Index localColumns) {
  const Index localPoints = sizeOf(coordinates.values) / coordinates.dim;
  const Index points = Layout::fromLocalSize(comm, localPoints).size();
  const Index columns = Layout::fromLocalSize(comm, localColumns).size();
  if (points == 0 || columns % points != 0 || localPoints * (columns / points) != localColumns)
    fail(Cause::badArgument, "PCSetCoordinates() gave ", points, " points, ", localPoints, " of them on rank ",
         comm.rank(), ", but the Mat has ", columns, " and ", localColumns,
         " columns. Give the points of each rank's own unknowns");

  Geometry geometry{{coordinates.dim, {1, 1, 1}}, 1, {}, "from PCSetCoordinates()"};
  const Eigen::Map<const Eigen::ArrayXXd> values(coordinates.values.data(), coordinates.dim, localPoints);
  IndexList nodeOfPoint(localPoints, 0);
  for (int axis = 0; axis < coordinates.dim; ++axis) {
    const AxisNodes nodes = findNodes(comm, values.row(axis).transpose(), static_cast<double>(points), axis);
    const Index stride = geometry.points.size();
    if (nodes.count > points / stride) refuseCoordinates("some of its nodes have no point");
    for (Index i = 0; i < localPoints; ++i) nodeOfPoint[i] += stride * nodes.ofPoint[i];
    geometry.points.extent[axis] = nodes.count;
  }
  if (points % geometry.points.size() != 0) refuseCoordinates("some points are repeated");

  // A point stands for all the unknowns at its node, or is repeated for each of them.
  geometry.components = columns / geometry.points.size();
  for (Index column = 0; column < localColumns; ++column)
    geometry.naturalIndices.push_back(nodeOfPoint[column / (columns / points)] * geometry.components +
                                      column % geometry.components);
  const Layout layout = Layout::even(comm, columns);
  Matrix uses = Matrix::Zero(layout.localSize(), 1);
  RowExchange(comm, layout, geometry.naturalIndices).scatterAdd(Matrix::Ones(localColumns, 1), uses);
  if ((uses.real().array() != 1).any()) refuseCoordinates("some points are repeated and others missing");
  return geometry;
}

} // namespace fioinv
