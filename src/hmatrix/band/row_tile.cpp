#include "hmatrix/band/row_tile.hpp"

#include "core/flops.hpp"
#include "core/simd.hpp"

#include <algorithm>
#include <array>

namespace fioinv {
namespace {

constexpr Index columnsPerPass = registerCount / 4; // each keeps two sums in registers

// One register's worth of rows against columnsPerPass columns. rows and sums are split, and aligned.
template <class Real>
void addPass(Index points, const Real *rows, const std::array<const Real *, columnsPerPass> &columns, Real *sums) {
  using Lanes = typename Register<Real>::Type;
  Lanes real[columnsPerPass] = {}; // NOLINT(modernize-avoid-c-arrays): a template argument would lose its attributes
  Lanes imag[columnsPerPass] = {}; // NOLINT(modernize-avoid-c-arrays)
  for (Index p = 0; p < points; ++p, rows += 2 * tileHeight) {
    const Lanes rowReal = Register<Real>::at(rows);
    const Lanes rowImag = Register<Real>::at(rows + tileHeight);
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
    Register<Real>::at(sums + 2 * k * tileHeight) += real[k];
    Register<Real>::at(sums + (2 * k + 1) * tileHeight) += imag[k];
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
  return Split::Zero(2 * tileHeight, (columns + columnsPerPass - 1) / columnsPerPass * columnsPerPass);
}

template <class Real>
void RowTile<Real>::addProducts(Index firstPoint, const Values &values, const IndexList &columns, Split &sums) const {
  for (Index first = 0; first < sums.cols(); first += columnsPerPass) {
    std::array<const Real *, columnsPerPass> starts{};
    for (Index k = 0; k < columnsPerPass; ++k)
      starts[k] = reinterpret_cast<const Real *>(&values(0, columns[std::min(first + k, sizeOf(columns) - 1)]));
    for (Index lane = 0; lane < tileHeight; lane += Register<Real>::lanes)
      addPass(values.rows(), &rows_(lane, firstPoint), starts, &sums(lane, first));
  }
  addFlops(8 * static_cast<double>(values.rows() * tileHeight * sizeOf(columns)));
}

template class RowTile<float>;
template class RowTile<double>;

} // namespace fioinv
