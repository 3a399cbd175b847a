// The upsampled grid of a nonuniform FFT, cut into slabs. A slab is as thick along the last axis as a vector register
// has lanes, so a stencil reads whole aligned packs. It is made, used and dropped while it is in the cache: the whole
// grid never exists.
#pragma once

#include "butterfly/simd/lane_shuffles.hpp"
#include "core/grid.hpp"

namespace fioinv::nufft {

using simd::lanes;
using simd::Pack;
using simd::PackBuffer;
using simd::Packed;

struct SlabGrid {
  Grid nodes; // periodic, with a whole number of packs along the last axis
  // In 1D there may be fewer slabs than packs. Pack b is then number b / slabs in slab b % slabs.
  Index slabs = 1;
  int width = 0; // of the window

  // Along the other axes a slab repeats its first nodes after its last, so that no stencil wraps around.
  Index padded(int axis) const { return nodes.extent[axis] + width - 1; }
  // In 3D, the packs from one node of the first axis to the next. Odd, so that they do not compete for a cache set.
  Index pitch() const { return padded(1) | 1; }
  Index packsPerSlab() const {
    if (nodes.dim == 1) return nodes.extent[0] / lanes / slabs;
    return nodes.dim == 2 ? padded(0) : padded(0) * pitch();
  }
};

} // namespace fioinv::nufft
