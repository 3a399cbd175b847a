#include "normal/locality.hpp"

#include "normal/tuning.hpp"

namespace fioinv {

bool scattersNeighbours(const Communicator &comm, const Normal &normal) {
  const Layout layout = Layout::even(comm, normal.size());
  // No simple fraction, which would lie on an edge of the true grid.
  const auto centre = static_cast<Index>(0.30901699 * static_cast<double>(layout.size()));
  Matrix unit = Matrix::Zero(layout.localSize(), 1);
  if (layout.owns(centre)) unit(centre - layout.first()) = 1;
  Eigen::ArrayXd moduli = normal.times(unit).col(0).cwiseAbs();
  if (comm.onAnyRank(!moduli.allFinite())) return false; // setup reports it

  const auto largest = [&] { return comm.maxOf(moduli.size() > 0 ? moduli.maxCoeff() : 0); };
  const double diagonal = largest();
  if (layout.owns(centre)) moduli[centre - layout.first()] = 0;
  const double least = std::max(tuning::largeEntryShare * largest(), tuning::leastCouplingShare * diagonal);

  const MaskedGrid &places = normal.unknowns().places();
  const Grid &grid = places.grid();
  const MultiIndex origin = grid.positionOf(places.placeOf(centre));
  double large = 0;
  Eigen::Array3d reach = Eigen::Array3d::Zero();
  for (Index i = 0; i < moduli.size(); ++i) {
    if (moduli[i] <= least) continue;
    ++large;
    const MultiIndex at = grid.positionOf(places.placeOf(layout.first() + i));
    for (int axis = 0; axis < grid.dim; ++axis) {
      const Index offset = std::abs(at[axis] - origin[axis]);
      reach[axis] = std::max(reach[axis], static_cast<double>(std::min(offset, grid.extent[axis] - offset)));
    }
  }
  comm.max(reach.data(), reach.size());
  return reach.maxCoeff() >= tuning::shortestScatter &&
         comm.sumOf(large) < tuning::leastBoxShare * (2 * reach + 1).prod();
}

} // namespace fioinv
