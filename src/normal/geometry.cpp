// The first rank gathers the points and finds their places, at the cost of a few sorts.
#include "normal/geometry.hpp"

#include "core/error.hpp"
#include "core/keyed_blocks.hpp"
#include "core/layout.hpp"
#include "normal/node_assignment.hpp"

#include <algorithm>

namespace fioinv {
namespace {

// Returns how many times each point is repeated, and an order that puts the copies of a point side by side. If the
// points are not all repeated equally often, the copies are not components, and each counts as a point.
std::pair<Index, IndexList> groupCopies(const RealMatrix &points) {
  IndexList order = consecutiveIndices(0, points.cols());
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::lexicographical_compare(points.col(a).begin(), points.col(a).end(), points.col(b).begin(),
                                        points.col(b).end());
  });
  const auto isCopy = [&](Index i) { return points.col(order[i]) == points.col(order[i - 1]); };
  Index copies = 1;
  while (copies < points.cols() && isCopy(copies)) ++copies;
  bool isEven = points.cols() % copies == 0;
  for (Index i = 1; isEven && i < points.cols(); ++i) isEven = isCopy(i) == (i % copies != 0);
  return {isEven ? copies : 1, std::move(order)};
}

struct Placement {
  NodeAssignment assignment;
  Index copies = 0;
  IndexList places; // of the points as they were given, with the copies fastest
};

Placement placePoints(const RealMatrix &points, const std::optional<Grid> &wantedGrid) {
  const auto [copies, order] = groupCopies(points);
  RealMatrix distinct(points.rows(), points.cols() / copies);
  for (Index i = 0; i < distinct.cols(); ++i) distinct.col(i) = points.col(order[i * copies]);
  Placement result{assignNodes(distinct, wantedGrid), copies, IndexList(points.cols())};
  for (Index i = 0; i < points.cols(); ++i)
    result.places[order[i]] = result.assignment.nodes[i / copies] * copies + i % copies;
  return result;
}

} // namespace

Geometry geometryOfCoordinates(const Communicator &comm, const Coordinates &coordinates, Index localColumns,
                               const std::optional<Grid> &wantedGrid) {
  const Layout layout = Layout::fromLocalSize(comm, sizeOf(coordinates.values) / coordinates.dim);
  const Index columns = Layout::fromLocalSize(comm, localColumns).size();
  const Index perPoint = columns / std::max<Index>(layout.size(), 1);
  if (layout.size() * perPoint != columns || layout.localSize() * perPoint != localColumns)
    fail(Cause::badArgument, "PCSetCoordinates() gave ", layout.size(), " points, ", layout.localSize(),
         " of them on rank ", comm.rank(), ", but the Mat has ", columns, " and ", localColumns,
         " columns. Give the points of each rank's own unknowns");
  const Eigen::Map<const RealMatrix> own(coordinates.values.data(), coordinates.dim, layout.localSize());
  if (!own.allFinite())
    fail(Cause::badArgument, "PCSetCoordinates() gave a coordinate that is not finite. Give the unknowns' positions");

  const RowExchange toFirst(comm, layout, consecutiveIndices(0, comm.rank() == 0 ? layout.size() : 0));
  const RealMatrix all = toFirst.gather(own.transpose().cast<Complex>()).real().transpose();
  Placement found;
  IndexList facts;
  if (comm.rank() == 0) {
    found = placePoints(all, wantedGrid);
    const MultiIndex &extent = found.assignment.grid.extent;
    facts = {extent[0], extent[1], extent[2], found.copies, found.assignment.isMesh ? 1 : 0};
  }
  facts = joinedOverRanks(comm, facts);
  Matrix places(layout.localSize(), 1);
  toFirst.scatter(packIndices(found.places), places);

  Geometry geometry{{coordinates.dim, {facts[0], facts[1], facts[2]}},
                    facts[3] * perPoint,
                    {},
                    facts[4] != 0 ? "filled with the mesh from PCSetCoordinates()" : "from PCSetCoordinates()"};
  for (const Index place : unpackIndices(places))
    for (Index i = 0; i < perPoint; ++i) geometry.naturalIndices.push_back(place * perPoint + i);
  return geometry;
}

} // namespace fioinv
