#include "hmatrix/band/row_tile.hpp"

#include "core/flops.hpp"
#include "core/lanes.hpp"

#include <algorithm>
#include <array>

namespace fioinv {
namespace {

constexpr Index columnsPerPass = registerCount == 32 ? 10 : 6;
template <class Real>
constexpr Index registersPerPass = std::min<Index>(2, tileHeight / laneCount<Real>);

// One plane of a few registers' worth of rows against columnsPerPass columns.
template <class Real>
__attribute__((noinline)) void addPass(Index first, Index end, const Real *rows,
                                       const std::array<const Real *, columnsPerPass> &columns, Real *sums) {
  constexpr Index registers = registersPerPass<Real>;
  std::array<std::array<Lanes<Real>, registers>, columnsPerPass> added{};
  for (Index p = first; p < end; ++p, rows += tileHeight) {
#pragma GCC unroll 10
    for (Index k = 0; k < columnsPerPass; ++k)
#pragma GCC unroll 2
      for (Index r = 0; r < registers; ++r) added[k][r] += loadLanes(rows + r * laneCount<Real>) * columns[k][p];
  }
#pragma GCC unroll 10
  for (Index k = 0; k < columnsPerPass; ++k)
#pragma GCC unroll 2
    for (Index r = 0; r < registers; ++r) {
      Real *sum = sums + 3 * k * tileHeight + r * laneCount<Real>;
      storeLanes(sum, loadLanes(sum) + added[k][r]);
    }
}

} // namespace

std::vector<IndexList> compactTiles(const Grid &shape) {
  constexpr std::array<MultiIndex, maxDim> tileShapes{{{16, 1, 1}, {4, 4, 1}, {4, 2, 2}}};
  std::vector<std::pair<MultiIndex, Index>> order;
  for (Index place = 0; place < shape.size(); ++place) {
    MultiIndex tile = shape.positionOf(place);
    for (int axis = 0; axis < maxDim; ++axis) tile[axis] /= tileShapes[shape.dim - 1][axis];
    order.emplace_back(tile, place);
  }
  std::sort(order.begin(), order.end());
  std::vector<IndexList> tiles(divideUp(shape.size(), tileHeight));
  for (Index i = 0; i < shape.size(); ++i) tiles[i / tileHeight].push_back(order[i].second);
  return tiles;
}

template <class Real>
void RowTile<Real>::splitInto(const Values &values, Planes &planes) {
  const Index points = values.rows();
  planes.resize(3 * points, values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    const auto *parts = reinterpret_cast<const Real *>(values.col(j).data());
    Real *to = planes.col(j).data();
#pragma omp simd
    for (Index p = 0; p < points; ++p) {
      to[p] = parts[2 * p];
      to[points + p] = parts[2 * p + 1];
      to[2 * points + p] = parts[2 * p] + parts[2 * p + 1];
    }
  }
}

template <class Real>
void RowTile<Real>::load(Index firstPoint, const Planes &values, const IndexList &columns, const RealVector &weights) {
  const Index points = values.rows() / 3;
  const auto plane = [&](Index k) { return rows_.middleCols(k * rows_.cols() / 3 + firstPoint, points); };
  auto real = plane(0);
  auto imag = plane(1);
  auto sum = plane(2);
  for (Index i = 0; i < tileHeight; ++i) {
    const Real *from = i < sizeOf(columns) ? values.col(columns[i]).data() : nullptr;
    for (Index p = 0; p < points; ++p) {
      real(i, p) = from != nullptr ? from[p] : 0;
      imag(i, p) = from != nullptr ? from[points + p] : 0;
    }
  }
  for (Index p = 0; p < points; ++p) {
    const auto weight = static_cast<Real>(weights(firstPoint + p));
    real.col(p) *= weight;
    imag.col(p) *= -weight;
    sum.col(p) = real.col(p) + imag.col(p);
  }
}

template <class Real>
typename RowTile<Real>::Split RowTile<Real>::makeSums(Index columns) {
  return Split::Zero(3 * tileHeight, divideUp(columns, columnsPerPass) * columnsPerPass);
}

template <class Real>
void RowTile<Real>::addProducts(Index firstPoint, const Planes &values, const IndexList &columns, Split &sums) const {
  const Index points = values.rows() / 3;
  for (Index first = 0; first < sums.cols(); first += columnsPerPass) {
    std::array<const Real *, columnsPerPass> starts{};
    for (Index k = 0; k < columnsPerPass; ++k)
      starts[k] = values.col(columns[std::min(first + k, sizeOf(columns) - 1)]).data();
    for (Index plane = 0; plane < 3; ++plane)
      for (Index lane = 0; lane < tileHeight; lane += registersPerPass<Real> * laneCount<Real>)
        addPass(plane * points, (plane + 1) * points, &rows_(lane, plane * rows_.cols() / 3 + firstPoint), starts,
                &sums(plane * tileHeight + lane, first));
  }
  addFlops(8 * static_cast<double>(points * tileHeight * sizeOf(columns)));
}

template class RowTile<float>;
template class RowTile<double>;

} // namespace fioinv
