// What other parts of the library take from the bilinear fit of the phase on the whole grid. Both are collective.
#pragma once

#include "butterfly/entry_source.hpp"

namespace fioinv {

// The gradient of the phase in each of this rank's rows, one a column. It serves as the position of that row.
Points fitRowCoordinates(const EntrySource &source);

// A factor for each of this rank's columns: the v of K = diag(u) E diag(v) if one nonuniform FFT E meets the tolerance,
// and otherwise exp(2 pi i c_j), with the c_j of phase_fit.hpp.
Eigen::VectorXcd fitColumnFactors(const EntrySource &source, double tolerance);

} // namespace fioinv
