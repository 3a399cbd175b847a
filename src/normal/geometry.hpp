// Where the caller's unknowns lie.
#pragma once

#include "core/communicator.hpp"
#include "core/grid.hpp"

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

// Throws unless the points form a regular grid and match the columns. Collective.
Geometry geometryOfCoordinates(const Communicator &comm, const Coordinates &coordinates, Index localColumns);

} // namespace fioinv
