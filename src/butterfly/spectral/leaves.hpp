// A leaf takes the entries of a vector in its boxes to Fourier coefficients in x. Each column of K fills only a small
// part of the leaf's support, so the matrix is sparse. Leaves are wide because the grid of a narrow box is mostly
// margin, which would make the lowest levels cost the most.
#pragma once

#include "butterfly/spectral/plan.hpp"
#include "butterfly/spectral/resampler.hpp"

namespace fioinv::spectral {

struct Leaf {
  SparseColumns matrix;
  IndexList slots; // by column and lane: the index of the frequency, or -1 past the grid

  double bytes(bool single) const;
};

// Leaves first, first + step, ..., count in all.
std::vector<Leaf> buildLeaves(const Kernel &kernel, const Plan &plan, Index first, Index count, Index step = 1);

} // namespace fioinv::spectral
