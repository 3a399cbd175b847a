// Inner products of a tile of 16 vectors with a list of others. A band has ragged edges, which a general matrix
// product could follow only in blocks too small for it to run at speed. As in gemm(), a complex product is three real
// ones: of the real parts, of the imaginary parts, and of their sums.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

namespace fioinv {

constexpr Index tileHeight = 16;

// The places of a grid, in runs of tileHeight that are compact and so reach few columns.
std::vector<IndexList> compactTiles(const Grid &shape);

// The positions of a tile's rows, laid out so that their distances from a column come all at once.
class TilePositions {
public:
  using Numbers = Eigen::Array<double, tileHeight, 1>;

  // A short tile repeats its last row.
  TilePositions(const Grid &periods, const std::vector<MultiIndex> &rows, const IndexList &tile) : periods_(periods) {
    for (Index i = 0; i < tileHeight; ++i)
      for (int axis = 0; axis < maxDim; ++axis)
        positions_(i, axis) = static_cast<double>(rows[tile[std::min(i, sizeOf(tile) - 1)]][axis]);
  }

  // As squaredGap() gives them.
  Numbers squaredGaps(const MultiIndex &column) const {
    Numbers squares = Numbers::Zero();
    for (int axis = 0; axis < periods_.dim; ++axis) {
      const Numbers direct = (positions_.col(axis) - static_cast<double>(column[axis])).abs();
      squares += direct.min(static_cast<double>(periods_.extent[axis]) - direct).square();
    }
    return squares;
  }

private:
  Grid periods_;
  Eigen::Array<double, tileHeight, maxDim> positions_;
};

template <class Real>
class RowTile {
public:
  using Values = Eigen::Matrix<std::complex<Real>, Eigen::Dynamic, Eigen::Dynamic>; // points by vectors
  // A column for each vector, with those three planes one after another.
  using Planes = Eigen::Array<Real, Eigen::Dynamic, Eigen::Dynamic>;
  using Split = Eigen::Array<Real, 3 * tileHeight, Eigen::Dynamic>;

  static void splitInto(const Values &values, Planes &planes);

  explicit RowTile(Index points) : rows_(tileHeight, 3 * points) {}

  // Takes up to tileHeight columns of values, times the weights, as the tile's vectors at the points from firstPoint
  // on.
  void load(Index firstPoint, const Planes &values, const IndexList &columns, const RealVector &weights);

  // Zeroed sums for this many columns.
  static Split makeSums(Index columns);
  static Complex entry(const Split &sums, Index row, Index column) {
    const double ofReal = sums(row, column);
    const double ofImag = sums(tileHeight + row, column);
    return {ofReal - ofImag, sums(2 * tileHeight + row, column) - ofReal - ofImag};
  }

  // Adds the inner products with the listed columns of values, over the points from firstPoint on.
  void addProducts(Index firstPoint, const Planes &values, const IndexList &columns, Split &sums) const;

private:
  Eigen::Array<Real, tileHeight, Eigen::Dynamic> rows_; // conjugated, one plane after another
};

extern template class RowTile<float>;
extern template class RowTile<double>;

} // namespace fioinv
