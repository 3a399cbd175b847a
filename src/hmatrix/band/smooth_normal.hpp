// Entries of S = K^H W K for a kernel that is smooth and periodic in x.
//
// An entry is the mean over the sample grid of w conj(K(x, xi)) K(x, eta). That function's bandwidth grows with the
// offset eta - xi and not with the size of the problem, so near the diagonal a coarse grid gives the same mean. The
// sample grid cannot tell eta from eta plus its extent, so offsets wrap around with that period, and a wrapped column
// is first demodulated by the frequency that it skipped.
#pragma once

#include "core/communicator.hpp"
#include "core/normal_structure.hpp"

namespace fioinv {

// S(xi, eta) = sum over the points of weight conj(E(x, xi)) E(x, eta), with E from SmoothNormal::values().
struct Quadrature {
  Points points;
  RealVector weights;
};

class SmoothNormal {
public:
  SmoothNormal(const Communicator &comm, NormalStructure normal); // of a smooth kernel; collective

  const Grid &frequencies() const { return normal_.sampling->frequencies; }
  const Grid &periods() const { return *normal_.sampling->space; }

  Quadrature quadrature(const Grid &grid) const; // collective

  struct Columns {
    Points xi;
    std::vector<std::pair<Index, MultiIndex>> wrapped; // the columns that wrap around, and the frequency skipped
  };
  // A position off the grid of frequencies stands for the column a whole period away.
  Columns columnsAt(const std::vector<MultiIndex> &positions) const;

  // The kernel, demodulated and scaled to be of order 1. Values is Matrix or SingleMatrix.
  template <class Values>
  void values(const Points &x, const Columns &columns, Values &out) const;

private:
  const Communicator &comm_;
  NormalStructure normal_;
  double valueScale_ = 1;
  Matrix weightSpectrum_; // this rank's share, scaled to weights of at most 1
};

} // namespace fioinv
