#include "hmatrix/band/row_tile.hpp"

#include "core/flops.hpp"
#include "core/lanes.hpp"

#include <algorithm>
#include <array>

namespace fioinv {
namespace {

constexpr Index columnsPerPass = registerCount / 4; // each keeps two sums in registers

// One register's worth of rows against columnsPerPass columns. rows and sums are split.
template <class Real>
void addPass(Index points, const Real *rows, const std::array<const Real *, columnsPerPass> &columns, Real *sums) {
  std::array<Lanes<Real>, columnsPerPass> real{};
  std::array<Lanes<Real>, columnsPerPass> imag{};
  for (Index p = 0; p < points; ++p, rows += 2 * tileHeight) {
    const Lanes<Real> rowReal = loadLanes(rows);
    const Lanes<Real> rowImag = loadLanes(rows + tileHeight);
#pragma GCC unroll 8
    for (Index k = 0; k < columnsPerPass; ++k) {
      real[k] += rowReal * columns[k][2 * p];
      imag[k] -= rowImag * columns[k][2 * p];
      real[k] += rowImag * columns[k][2 * p + 1];
      imag[k] += rowReal * columns[k][2 * p + 1];
    }
  }
#pragma GCC unroll 8
  for (Index k = 0; k < columnsPerPass; ++k) {
    Real *sum = sums + 2 * k * tileHeight;
    storeLanes(sum, loadLanes(sum) + real[k]);
    storeLanes(sum + tileHeight, loadLanes(sum + tileHeight) + imag[k]);
  }
}

} // namespace

template <class Real>
void RowTile<Real>::load(Index firstPoint, const Values &values, const IndexList &columns, const RealVector &weights) {
  auto loaded = rows_.middleCols(firstPoint, values.rows());
  loaded.setZero();
  for (Index i = 0; i < sizeOf(columns); ++i)
    for (Index p = 0; p < values.rows(); ++p) {
      const std::complex<Real> value = static_cast<Real>(weights(firstPoint + p)) * values(p, columns[i]);
      loaded(i, p) = value.real();
      loaded(tileHeight + i, p) = value.imag();
    }
}

template <class Real>
typename RowTile<Real>::Split RowTile<Real>::makeSums(Index columns) {
  return Split::Zero(2 * tileHeight, divideUp(columns, columnsPerPass) * columnsPerPass);
}

template <class Real>
void RowTile<Real>::addProducts(Index firstPoint, const Values &values, const IndexList &columns, Split &sums) const {
  for (Index first = 0; first < sums.cols(); first += columnsPerPass) {
    std::array<const Real *, columnsPerPass> starts{};
    for (Index k = 0; k < columnsPerPass; ++k)
      starts[k] = reinterpret_cast<const Real *>(&values(0, columns[std::min(first + k, sizeOf(columns) - 1)]));
    for (Index lane = 0; lane < tileHeight; lane += laneCount<Real>)
      addPass(values.rows(), &rows_(lane, firstPoint), starts, &sums(lane, first));
  }
  addFlops(8 * static_cast<double>(values.rows() * tileHeight * sizeOf(columns)));
}

template class RowTile<float>;
template class RowTile<double>;

} // namespace fioinv
