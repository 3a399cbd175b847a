// One tile of K: the sum over l of diag(u_l) E diag(v_l), where E(i, j) = exp(2 pi i p_i . q_j).
#pragma once

#include "butterfly/nufft/column_box.hpp"
#include "butterfly/nufft/gridding.hpp"

namespace fioinv::nufft {

class Tile {
public:
  virtual ~Tile() = default;

  // The columns for which this rank holds v. Each column of the tile is on one rank.
  virtual IndexList columns() const = 0;
  // One term a column, with a row for each of this rank's points, and for each of its columns().
  virtual void setFactors(Matrix u, Matrix v) = 0;
  virtual double bytes() const = 0;                   // on this rank
  virtual bool storesSingle() const { return false; } // whether v is stored in single precision

  // These take this rank's part of whole vectors. They set or add to the tile's entries of y, and leave the others.
  // Collective.
  virtual void apply(Workspace &workspace, const Complex *x, bool add, Complex *y) const = 0;
  virtual void applyAdjoint(Workspace &workspace, const Complex *x, bool add, Complex *y) const = 0;
};

} // namespace fioinv::nufft
