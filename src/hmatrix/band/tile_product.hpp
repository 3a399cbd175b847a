// Inner products of a tile of 16 vectors with a list of others. A band has ragged edges, which a general matrix
// product could follow only in blocks too small for it to run at speed.
#pragma once

#include "core/types.hpp"

namespace fioinv {

constexpr Index tileHeight = 16;

template <class Real>
class TileProduct {
public:
  using Values = Eigen::Matrix<std::complex<Real>, Eigen::Dynamic, Eigen::Dynamic>;

  // rows and columns pick columns of the values given to add(); there are 1 to tileHeight rows.
  TileProduct(IndexList rows, IndexList columns);

  const IndexList &rows() const { return rows_; }
  const IndexList &columns() const { return columns_; }

  // Adds the sums over these points of weight conj(values(:, row)) values(:, column).
  void add(const Values &values, const Eigen::Ref<const RealVector> &weights);

  Complex result(Index row, Index column) const { return {sums_(row, column), sums_(tileHeight + row, column)}; }

private:
  using Split = Eigen::Array<Real, 2 * tileHeight, Eigen::Dynamic>; // real parts, then imaginary parts

  IndexList rows_;
  IndexList columns_;
  Split sums_;
};

extern template class TileProduct<float>;
extern template class TileProduct<double>;

} // namespace fioinv
