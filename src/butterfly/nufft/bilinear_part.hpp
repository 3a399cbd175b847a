// What other parts of the library take from the bilinear fit of the phase on the whole grid. Both are collective.
#pragma once

#include "butterfly/entry_source.hpp"

namespace fioinv {

// The gradient of the phase in each of this rank's rows, one a column. It serves as the position of that row.
Points fitRowCoordinates(const EntrySource &source);

// For this rank's columns: their scaling if one nonuniform FFT meets the tolerance, and else their own phase.
Eigen::VectorXcd fitColumnFactors(const EntrySource &source, double tolerance);

} // namespace fioinv
