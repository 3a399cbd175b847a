// A matrix that is a few nonuniform Fourier matrices on the same points, each scaled by rows and columns:
//
//   K(i, j) = sum over l of u(i, l) exp(2 pi i points(:, i) . xi_j) v(j, l),
//
// where xi_j are the integer coordinates of column j from the centre of the grid (see Grid::lowestFrequency).
#pragma once

#include "core/sampling.hpp"

namespace fioinv {

// The rows are those of this rank, and the columns those that Layout::even() gives it.
struct FourierSum {
  Grid grid;
  Points points; // in cycles per step of the grid
  Matrix u;      // one term a column, as is v
  Matrix v;

  Index terms() const { return u.cols(); }
};

} // namespace fioinv
