#include "hmatrix/band/tile_quadrature.hpp"

#include "core/indices.hpp"
#include "core/random.hpp"
#include "hmatrix/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace fioinv {
namespace {

constexpr Index valuesPerPass = 1 << 14; // of the kernel, so that they stay in the cache
using tuning::probesPerTile;
constexpr Index tilesPerProbeTile = tileHeight / probesPerTile;

} // namespace

template <class Real>
void TileQuadrature<Real>::setColumns(const std::vector<MultiIndex> &positions) {
  const SmoothNormal::Columns columns = normal_.columnsAt(positions);
  const Index points = rule_.points.cols();
  pointsPerPass_ = std::max<Index>(64, valuesPerPass / sizeOf(positions) / 16 * 16);
  values_.resize(divideUp(points, pointsPerPass_));
  typename RowTile<Real>::Values values;
  for (Index pass = 0; pass < sizeOf(values_); ++pass) {
    const Index first = pass * pointsPerPass_;
    normal_.values(rule_.points.middleCols(first, std::min(pointsPerPass_, points - first)), columns, values);
    RowTile<Real>::splitInto(values, values_[pass]);
  }
}

template <class Real>
void TileQuadrature<Real>::setRows(const std::vector<IndexList> &tiles) {
  for (Index t = 0; t < sizeOf(tiles); ++t) {
    tiles_.emplace_back(rule_.points.cols());
    if (t % tilesPerProbeTile == 0) probes_.emplace_back(rule_.points.cols());
  }
  typename RowTile<Real>::Values phases(values_[0].cols(), probesPerTile);
  for (Index i = 0; i < phases.size(); ++i) phases(i) = std::polar(1.0, 2 * M_PI * randomUniform(i, 0));

  for (Index pass = 0; pass < sizeOf(values_); ++pass) {
    const Planes &values = values_[pass];
    const Index points = values.rows() / 3;
    Planes combined = Planes::Zero(values.rows(), sizeOf(probes_) * tileHeight);
    for (Index t = 0; t < sizeOf(tiles); ++t) {
      tiles_[t].load(pass * pointsPerPass_, values, tiles[t], rule_.weights);
      for (const Index row : tiles[t])
        for (Index k = 0; k < probesPerTile; ++k) {
          const auto real = values.col(row).head(points);
          const auto imag = values.col(row).segment(points, points);
          auto sum = combined.col(t * probesPerTile + k); // load() reads no third plane
          sum.head(points) += phases(row, k).real() * real - phases(row, k).imag() * imag;
          sum.segment(points, points) += phases(row, k).real() * imag + phases(row, k).imag() * real;
        }
    }
    for (Index q = 0; q < sizeOf(probes_); ++q)
      probes_[q].load(pass * pointsPerPass_, combined, consecutiveIndices(q * tileHeight, tileHeight), rule_.weights);
  }
}

template <class Real>
RealMatrix TileQuadrature<Real>::estimateSquares(const std::vector<IndexList> &columns) const {
  std::vector<IndexList> probed(probes_.size());
  for (Index t = 0; t < sizeOf(columns); ++t) {
    IndexList joined;
    IndexList &list = probed[t / tilesPerProbeTile];
    std::set_union(list.begin(), list.end(), columns[t].begin(), columns[t].end(), std::back_inserter(joined));
    list = std::move(joined);
  }
  const std::vector<Split> sums = productsOf(probes_, probed);
  RealMatrix squares = RealMatrix::Zero(sizeOf(probes_) * tilesPerProbeTile, values_[0].cols());
  for (Index q = 0; q < sizeOf(probes_); ++q)
    for (Index k = 0; k < sizeOf(probed[q]); ++k)
      for (Index i = 0; i < tileHeight; ++i)
        squares(q * tilesPerProbeTile + i / probesPerTile, probed[q][k]) +=
            std::norm(RowTile<Real>::entry(sums[q], i, k)) / probesPerTile;
  return squares;
}

template <class Real>
auto TileQuadrature<Real>::productsOf(const std::vector<RowTile<Real>> &tiles,
                                      const std::vector<IndexList> &columns) const -> std::vector<Split> {
  std::vector<Split> sums;
  sums.reserve(columns.size());
  for (const IndexList &list : columns) sums.push_back(RowTile<Real>::makeSums(sizeOf(list)));
  for (Index pass = 0; pass < sizeOf(values_); ++pass)
    for (Index t = 0; t < sizeOf(tiles); ++t)
      tiles[t].addProducts(pass * pointsPerPass_, values_[pass], columns[t], sums[t]);
  return sums;
}

template class TileQuadrature<float>;
template class TileQuadrature<double>;

} // namespace fioinv
