// Whether the grid of S puts side by side the unknowns that S couples.
#pragma once

#include "normal/normal.hpp"

namespace fioinv {

// Looks at one column, for one product. Its large entries fill most of the box around them if the grid is right, and
// little of it if the grid lacks an axis or has the wrong order. Collective.
bool scattersNeighbours(const Communicator &comm, const Normal &normal);

} // namespace fioinv
