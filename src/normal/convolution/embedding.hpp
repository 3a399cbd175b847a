// The circulant matrix in which a Toeplitz matrix on a grid is embedded, and the cost of a product with it.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

namespace fioinv::convolution {

struct Embedding {
  explicit Embedding(const Grid &grid);

  // The grid without its axes of extent 1. A single axis is folded into two, to give each SIMD lane a line. That needs
  // no twiddle factors, since a Toeplitz matrix is also a two-level one. The last line may then be shorter.
  Grid shape;
  Index size;               // of the grid
  IndexList axes;           // of the grid that are kept
  MultiIndex half{1, 1, 1}; // of the circulant's extents
  double cost = 0;          // of one product

  bool isFolded() const { return axes.size() == 1; }
  Index slabs() const;         // of the spectrum, each as thick along the first axis as there are lanes
  Index symbolPerSlab() const; // in registers
  double symbolBytes() const;
  double spectraBytes() const; // of a vector that is transformed along the first axis
};

} // namespace fioinv::convolution
