// The quadrature of smooth_normal.hpp, between tiles of the rows of one leaf and one set of columns after another.
#pragma once

#include "hmatrix/band/row_tile.hpp"
#include "hmatrix/band/smooth_normal.hpp"

namespace fioinv {

template <class Real>
class TileQuadrature {
public:
  using Split = typename RowTile<Real>::Split;

  TileQuadrature(const SmoothNormal &normal, const Quadrature &rule) : normal_(normal), rule_(rule) {}

  void setColumns(const std::vector<MultiIndex> &positions);
  // Takes the rows from the present columns, once.
  void setRows(const std::vector<IndexList> &tiles);

  // For each tile, its entries in the listed columns, which ascend.
  std::vector<Split> integrate(const std::vector<IndexList> &columns) const { return productsOf(tiles_, columns); }
  // The sums of their squares, by tile and column, from random combinations of each tile's rows. That takes an eighth
  // of the work or a little more, and assumes nothing of the kernel.
  RealMatrix estimateSquares(const std::vector<IndexList> &columns) const;

private:
  using Planes = typename RowTile<Real>::Planes;

  std::vector<Split> productsOf(const std::vector<RowTile<Real>> &tiles, const std::vector<IndexList> &columns) const;

  const SmoothNormal &normal_;
  const Quadrature &rule_;
  std::vector<RowTile<Real>> tiles_;
  std::vector<RowTile<Real>> probes_; // the random combinations, in tiles of their own
  std::vector<Planes> values_;        // by pass over the points
  Index pointsPerPass_ = 0;
};

extern template class TileQuadrature<float>;
extern template class TileQuadrature<double>;

} // namespace fioinv
