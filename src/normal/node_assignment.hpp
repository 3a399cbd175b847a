// Gives each of a set of distinct points a node of a grid, so that points that are close get nodes that are close. The
// methods only need to know which unknowns are neighbours, so no value is ever interpolated.
//
// Points that lie along the lines of a Cartesian grid keep their nodes, whether it is equispaced, graded, jittered or
// masked. Any others, such as those of a mesh, fill a grid by recursive coordinate bisection.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <optional>

namespace fioinv {

struct NodeAssignment {
  Grid grid;
  IndexList nodes;
  bool isMesh = false; // the points did not lie on lines
};

// One point in each column. A wanted grid is taken if it has a node for each point, and none to spare.
NodeAssignment assignNodes(const RealMatrix &points, const std::optional<Grid> &wanted);

} // namespace fioinv
