// Inner products of a tile of 16 vectors with a list of others. A band has ragged edges, which a general matrix
// product could follow only in blocks too small for it to run at speed.
#pragma once

#include "core/types.hpp"

namespace fioinv {

constexpr Index tileHeight = 16;

template <class Real>
class RowTile {
public:
  using Values = Eigen::Matrix<std::complex<Real>, Eigen::Dynamic, Eigen::Dynamic>; // points by vectors
  using Split = Eigen::Array<Real, 2 * tileHeight, Eigen::Dynamic>;                 // real parts, then imaginary parts

  explicit RowTile(Index points) : rows_(2 * tileHeight, points) {}

  // Takes up to tileHeight columns of values, times the weights, as the tile's vectors at the points from firstPoint
  // on.
  void load(Index firstPoint, const Values &values, const IndexList &columns, const RealVector &weights);

  // Zeroed sums for this many columns.
  static Split makeSums(Index columns);
  static Complex entry(const Split &sums, Index row, Index column) {
    return {sums(row, column), sums(tileHeight + row, column)};
  }

  // Adds the inner products with the listed columns of values, over the points from firstPoint on.
  void addProducts(Index firstPoint, const Values &values, const IndexList &columns, Split &sums) const;

private:
  Split rows_;
};

extern template class RowTile<float>;
extern template class RowTile<double>;

} // namespace fioinv
