// Whether the order of the unknowns puts side by side those that S couples. Each test takes one product, and is
// collective.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"

namespace fioinv {

// On a line, the large entries of a column fill most of the interval that they span. In more dimensions they come in
// runs, one for each row of the grid, or are scattered.
bool looksMultidimensional(const Communicator &comm, const HermitianOperator &normal);

// Needs several ranks. In natural order, only the first of the second rank's unknowns couple to those of the first
// rank. If each rank has a patch of the grid instead, unknowns throughout its range do.
bool looksSplitIntoPatches(const Communicator &comm, const HermitianOperator &normal);

} // namespace fioinv
