// Where the caller's unknowns lie.
#pragma once

#include "core/communicator.hpp"
#include "core/grid.hpp"

#include <optional>
#include <string>

namespace fioinv {

struct Geometry {
  Grid points;
  Index components = 1; // scalars at each point
  // The place of each of this rank's scalars in natural order, components fastest. Places that no rank names are
  // masked.
  IndexList naturalIndices;
  std::string origin; // for the view
};

// This rank's points, one after the other.
struct Coordinates {
  int dim = 1;
  std::vector<double> values;

  bool operator==(const Coordinates &other) const { return dim == other.dim && values == other.values; }
};

// Gives each point a node of a grid; see node_assignment.hpp. A point stands for all the unknowns there, or is repeated
// for each of them. Throws unless the points match the columns. Collective.
Geometry geometryOfCoordinates(const Communicator &comm, const Coordinates &coordinates, Index localColumns,
                               const std::optional<Grid> &wantedGrid);

} // namespace fioinv
