// Scans all columns of K in a few rows, to find unusual ones that a sample of the columns might miss. The functions
// that take a communicator are collective.
#pragma once

#include "core/communicator.hpp"
#include "core/kernel.hpp"
#include "core/operator.hpp"

namespace fioinv::spectral {

struct KernelScale {
  double amplitude = 1;   // the largest root mean square of a column
  MultiIndex strongest{}; // the position of that column
  double phase = 0;       // the largest magnitude
};

KernelScale measureKernelScale(const Communicator &comm, const Kernel &kernel, const Sampling &sampling);

// The ends and the middle of the grid along each axis in all combinations, then this many positions at random.
std::vector<MultiIndex> samplePositions(const Grid &grid, Index randomCount);

// The positions of a few columns in which the approximation errs most, if by more than the threshold.
std::vector<MultiIndex> worstColumns(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                     const LinearOperator &approximation, double threshold);

} // namespace fioinv::spectral
