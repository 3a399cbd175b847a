// The inner loops: interpolation from one slab to the points that reach it, and spreading, which is its adjoint.
#pragma once

#include "butterfly/nufft/slab_grid.hpp"
#include "butterfly/nufft/window.hpp"

#include <cstdint>

namespace fioinv::nufft {

// The stencil of a point is the nodes under its window. A visit is the part of one stencil that lies in one slab.
template <int dim>
struct Visit {
  std::array<double, dim> fractions;
  std::uint32_t offset : 27; // of the first pack of its stencil
  std::uint32_t shift : 5;   // the slab's first node less the stencil's, plus lanes - 1
  std::uint32_t point;
};

constexpr Index mostPacksPerSlab = Index{1} << 27;
// The loops take visits in batches, and read this far beyond the last.
constexpr Index visitsPerBatch = 4;
constexpr Index visitsReadAhead = 24;

// The most slabs that a stencil reaches.
constexpr Index visitsPerPoint(int width) { return (width + 2 * lanes - 2) / lanes; }

// Where a visit writes its partial sum. In 2D and 3D that is beside the other sums of its point, since the scattered
// write overlaps with the arithmetic of the stencil. In 1D there is too little arithmetic for that, so the sums lie in
// the order of the visits.
template <int dim>
Index placeOfSum(const Visit<dim> *visits, Index number, Index slots) {
  return dim == 1 ? number : visits[number].point * slots + visits[number].shift / lanes;
}

// Writes the partial sums of the visits from first to before end.
template <int dim>
void interpolateSlab(const SlabGrid &grid, const Window &window, const Visit<dim> *visits, Index first, Index end,
                     const Pack *slab, Complex *partialSums);

// Adds to the slab.
template <int dim>
void spreadSlab(const SlabGrid &grid, const Window &window, const Visit<dim> *visits, Index count,
                const Complex *values, Pack *slab);

} // namespace fioinv::nufft
