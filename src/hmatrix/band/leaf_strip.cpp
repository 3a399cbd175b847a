#include "hmatrix/band/leaf_strip.hpp"

#include "core/random.hpp"
#include "hmatrix/band/row_tile.hpp"

#include <algorithm>

namespace fioinv {
namespace {

constexpr Index valuesPerPass = 1 << 14; // of the kernel, so that they stay in the cache

struct Bounds {
  MultiIndex low;
  MultiIndex high;

  void include(const MultiIndex &at) {
    for (int axis = 0; axis < maxDim; ++axis) {
      low[axis] = std::min(low[axis], at[axis]);
      high[axis] = std::max(high[axis], at[axis]);
    }
  }
  MultiIndex centre() const { return {(low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2}; }
};

Bounds boundsOfLeaf(const BoxTree &tree, Index leaf) {
  Bounds bounds{tree.leafCorner(leaf), tree.leafCorner(leaf)};
  for (int axis = 0; axis < maxDim; ++axis) bounds.high[axis] += tree.leafShape(leaf).extent[axis] - 1;
  return bounds;
}

bool liesAhead(const Grid &leaves, Index leaf, Index partner) {
  MultiIndex forward = leaves.positionOf(partner);
  MultiIndex backward = leaves.positionOf(leaf);
  for (int axis = 0; axis < maxDim; ++axis) {
    forward[axis] = wrap(forward[axis] - backward[axis], leaves.extent[axis]);
    backward[axis] = wrap(-forward[axis], leaves.extent[axis]);
  }
  if (forward != backward) return forward < backward;
  // Half way round the ring; a coin shares such blocks out evenly.
  return (leaf < partner) == (randomBits(std::min(leaf, partner), std::max(leaf, partner)) % 2 == 0);
}

// Places in a leaf, in runs of tileHeight that are compact and so reach few columns.
std::vector<IndexList> tilesOf(const Grid &shape) {
  constexpr std::array<MultiIndex, maxDim> tileShapes{{{16, 1, 1}, {4, 4, 1}, {4, 2, 2}}};
  std::vector<std::pair<MultiIndex, Index>> order;
  for (Index place = 0; place < shape.size(); ++place) {
    MultiIndex tile = shape.positionOf(place);
    for (int axis = 0; axis < maxDim; ++axis) tile[axis] /= tileShapes[shape.dim - 1][axis];
    order.emplace_back(tile, place);
  }
  std::sort(order.begin(), order.end());
  std::vector<IndexList> tiles((shape.size() + tileHeight - 1) / tileHeight);
  for (Index i = 0; i < shape.size(); ++i) tiles[i / tileHeight].push_back(order[i].second);
  return tiles;
}

// Columns of one leaf.
struct Columns {
  IndexList unknowns;
  std::vector<MultiIndex> positions;
};

template <class Real>
class Strip {
public:
  Strip(const BoxTree &tree, Index leaf, const SmoothNormal &normal, const BandShape &shape, const Quadrature &rule)
      : tree_(tree), leaf_(leaf), normal_(normal), shape_(shape), rule_(rule), bounds_(boundsOfLeaf(tree, leaf)),
        tiles_(tilesOf(tree.leafShape(leaf))), packed_(tiles_.size(), RowTile<Real>(rule.points.cols())) {
    for (const Index unknown : tree.unknownsOf(leaf)) rows_.push_back(tree.grid().positionOf(unknown));
  }

  std::vector<StripBlock> compute() {
    const int level = tree_.leafLevel();
    std::vector<StripBlock> blocks{computeBlock(leaf_)};
    const Index narrowest = std::max<Index>(1, leafWidthFor(tree_.grid()) / 2);
    for (const Index partner : tree_.neighbours(level, leaf_, shape_.radius / narrowest + 1))
      if (partner != leaf_ && reaches(bounds_, boundsOfLeaf(tree_, partner)) &&
          liesAhead(tree_.boxes(level), leaf_, partner))
        blocks.push_back(computeBlock(partner));
    return blocks;
  }

private:
  using Split = typename RowTile<Real>::Split;

  bool reaches(const Bounds &a, const Bounds &b) const {
    return normal_.squaredGap(a.low, a.high, b.low, b.high) <= shape_.radius * shape_.radius;
  }

  // For each tile, the columns that it needs. Of the diagonal block only one triangle of tiles is computed.
  std::vector<IndexList> columnsByTile(const Columns &columns, bool diagonal) const {
    std::vector<IndexList> needed(tiles_.size());
    std::vector<bool> mirrored(columns.positions.size(), false);
    for (Index t = 0; t < sizeOf(tiles_); ++t) {
      Bounds bounds{rows_[tiles_[t][0]], rows_[tiles_[t][0]]};
      for (const Index row : tiles_[t]) bounds.include(rows_[row]);
      for (Index j = 0; j < sizeOf(columns.positions); ++j)
        if (!mirrored[j] && reaches(bounds, {columns.positions[j], columns.positions[j]})) needed[t].push_back(j);
      if (diagonal)
        for (const Index row : tiles_[t]) mirrored[row] = true;
    }
    return needed;
  }

  // The diagonal block's values are also the rows of all blocks.
  std::vector<Split> integrate(const Columns &columns, const std::vector<IndexList> &needed, bool diagonal) {
    std::vector<Split> sums;
    sums.reserve(needed.size());
    for (const IndexList &list : needed) sums.push_back(RowTile<Real>::makeSums(sizeOf(list)));
    const SmoothNormal::Columns images = normal_.imagesNear(bounds_.centre(), columns.unknowns);
    const Index points = rule_.points.cols();
    const Index step = std::max<Index>(64, valuesPerPass / sizeOf(columns.unknowns) / 16 * 16);
    for (Index first = 0; first < points; first += step) {
      normal_.values(rule_.points.middleCols(first, std::min(step, points - first)), images, values_);
      for (Index t = 0; t < sizeOf(tiles_); ++t) {
        if (diagonal) packed_[t].load(first, values_, tiles_[t], rule_.weights);
        packed_[t].addProducts(first, values_, needed[t], sums[t]);
      }
    }
    return sums;
  }

  StripBlock computeBlock(Index partner) {
    StripBlock block{partner, {}, {}};
    Columns columns;
    const IndexList unknowns = tree_.unknownsOf(partner);
    for (Index place = 0; place < sizeOf(unknowns); ++place) {
      const MultiIndex at = tree_.grid().positionOf(unknowns[place]);
      if (!reaches(bounds_, {at, at})) continue;
      block.places.push_back(place);
      columns.unknowns.push_back(unknowns[place]);
      columns.positions.push_back(at);
    }
    const bool diagonal = partner == leaf_;
    const std::vector<IndexList> needed = columnsByTile(columns, diagonal);
    const std::vector<Split> sums = integrate(columns, needed, diagonal);

    block.entries.setZero(sizeOf(rows_), sizeOf(block.places));
    for (Index t = 0; t < sizeOf(tiles_); ++t)
      for (Index k = 0; k < sizeOf(needed[t]); ++k)
        for (Index i = 0; i < sizeOf(tiles_[t]); ++i) {
          const Index row = tiles_[t][i];
          const Index column = needed[t][k];
          const MultiIndex &at = columns.positions[column];
          const Complex entry =
              shape_.weightAt(normal_.squaredGap(rows_[row], rows_[row], at, at)) * RowTile<Real>::entry(sums[t], i, k);
          block.entries(row, column) = entry;
          if (diagonal) block.entries(column, row) = row == column ? entry.real() : std::conj(entry);
        }
    return block;
  }

  const BoxTree &tree_;
  Index leaf_;
  const SmoothNormal &normal_;
  const BandShape &shape_;
  const Quadrature &rule_;
  Bounds bounds_;
  std::vector<MultiIndex> rows_;
  std::vector<IndexList> tiles_;
  std::vector<RowTile<Real>> packed_;
  typename RowTile<Real>::Values values_;
};

} // namespace

std::vector<StripBlock> computeStrip(const BoxTree &tree, Index leaf, const SmoothNormal &normal,
                                     const BandShape &shape, const Quadrature &rule, Precision arithmetic) {
  return arithmetic == Precision::float32 ? Strip<float>(tree, leaf, normal, shape, rule).compute()
                                          : Strip<double>(tree, leaf, normal, shape, rule).compute();
}

} // namespace fioinv
