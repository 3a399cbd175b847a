#include "hmatrix/band/block_row.hpp"

#include "core/flops.hpp"
#include "core/random.hpp"
#include "hmatrix/band/index_box.hpp"
#include "hmatrix/band/tile_quadrature.hpp"

#include <algorithm>

namespace fioinv {
namespace {

IndexBox boxOfLeaf(const BoxTree &tree, Index leaf) {
  IndexBox box{tree.leafCorner(leaf), tree.leafCorner(leaf)};
  for (int axis = 0; axis < maxDim; ++axis) box.high[axis] += tree.leafShape(leaf).extent[axis] - 1;
  return box;
}

bool liesAhead(const Grid &leaves, Index leaf, Index partner) {
  MultiIndex forward = leaves.positionOf(partner);
  MultiIndex backward = leaves.positionOf(leaf);
  for (int axis = 0; axis < maxDim; ++axis) {
    forward[axis] = wrap(forward[axis] - backward[axis], leaves.extent[axis]);
    backward[axis] = wrap(-forward[axis], leaves.extent[axis]);
  }
  if (forward != backward) return forward < backward;
  // Half a period apart, neither leaf lies ahead. A hash shares such blocks out evenly.
  return (leaf < partner) == (randomBits(std::min(leaf, partner), std::max(leaf, partner)) % 2 == 0);
}

// On an axis where the quadrature is coarse, a column that is reached the other way round is a different function of x.
// There it is listed under a position beyond the grid, and offsets themselves do not wrap.
Grid wrappingPeriods(const Grid &periods, const Grid &quadrature) {
  Grid wrapping = periods;
  for (int axis = 0; axis < periods.dim; ++axis)
    if (quadrature.extent[axis] < periods.extent[axis]) wrapping.extent[axis] *= 4;
  return wrapping;
}

// Columns of one leaf. One may be listed twice, for the rows at opposite ends of the leaf.
struct Images {
  std::vector<MultiIndex> positions;
  IndexList blockColumns;
};

template <class Real>
class BlockRow {
public:
  BlockRow(const BoxTree &tree, Index leaf, const SmoothNormal &normal, const BandShape &shape, const Quadrature &rule,
           const std::optional<SeparatedNormal> &separated, double threshold, const SymbolPatch *patch)
      : tree_(tree), leaf_(leaf), normal_(normal), shape_(shape), separated_(separated), threshold_(threshold),
        patch_(patch), box_(boxOfLeaf(tree, leaf)), wrapping_(wrappingPeriods(normal.periods(), shape.quadrature)),
        tiles_(compactTiles(tree.leafShape(leaf))), quadrature_(normal, rule) {
    for (const Index unknown : tree.unknownsOf(leaf)) rows_.push_back(tree.grid().positionOf(unknown));
    if (patch != nullptr) interpolated_ = patch->rowsAt(rows_);
  }

  std::vector<BandBlock> compute() {
    const int level = tree_.leafLevel();
    std::vector<BandBlock> blocks{computeBlock(leaf_)};
    const Index narrowest = std::max<Index>(1, leafWidthFor(tree_.grid()) / 2);
    for (const Index partner : tree_.neighbours(level, leaf_, shape_.radius / narrowest + 1))
      if (partner != leaf_ &&
          squaredGap(normal_.periods(), box_, boxOfLeaf(tree_, partner)) <= shape_.radius * shape_.radius &&
          liesAhead(tree_.boxes(level), leaf_, partner))
        blocks.push_back(computeBlock(partner));
    return blocks;
  }

private:
  bool reaches(const IndexBox &a, const IndexBox &b) const {
    return squaredGap(wrapping_, a, b) <= shape_.radius * shape_.radius;
  }

  IndexBox boxOfTile(Index t) const {
    IndexBox box = IndexBox::of(rows_[tiles_[t][0]]);
    for (const Index row : tiles_[t]) box.include(rows_[row]);
    return box;
  }

  // For each tile, the columns that it needs. Of the diagonal block only one triangle of tiles is computed.
  std::vector<IndexList> columnsByTile(const Images &columns, bool diagonal) const {
    std::vector<IndexList> needed(tiles_.size());
    std::vector<bool> mirrored(columns.positions.size(), false);
    for (Index t = 0; t < sizeOf(tiles_); ++t) {
      const IndexBox box = boxOfTile(t);
      for (Index j = 0; j < sizeOf(columns.positions); ++j)
        if (!mirrored[j] && reaches(box, IndexBox::of(columns.positions[j]))) needed[t].push_back(j);
      if (diagonal)
        for (const Index row : tiles_[t]) mirrored[row] = true;
    }
    return needed;
  }

  // Drops the columns in which a tile's entries are negligible. The radius is that of the rows that reach farthest, but
  // most reach less far, and in few directions. A sample of the rows would be cheaper than random combinations, but
  // would miss the scattered entries that a kink in the phase makes.
  void screen(const Images &columns, std::vector<IndexList> &needed) const {
    const double cut = shape_.negligibleEntry(threshold_);
    const RealMatrix squares = quadrature_.estimateSquares(needed);
    for (Index t = 0; t < sizeOf(tiles_); ++t) {
      const IndexBox box = boxOfTile(t);
      const auto isNegligible = [&](Index j) {
        const double weight = shape_.weightAt(squaredGap(wrapping_, box, IndexBox::of(columns.positions[j])));
        return weight * weight * squares(t, j) <= tileHeight * cut * cut;
      };
      needed[t].erase(std::remove_if(needed[t].begin(), needed[t].end(), isNegligible), needed[t].end());
    }
  }

  // Lists the partner's columns within the radius, grouped by how they wrap around, so that a group shares one
  // demodulation.
  Images imagesOf(BandBlock &block) const {
    const Grid &periods = normal_.periods();
    Grid ways = periods;
    for (int axis = 0; axis < maxDim; ++axis) ways.extent[axis] = wrapping_.extent[axis] > periods.extent[axis] ? 3 : 1;
    const IndexList unknowns = tree_.unknownsOf(block.partner);
    IndexList blockColumnOf(unknowns.size(), -1);
    Images images;
    for (Index way = 0; way < ways.size(); ++way) {
      MultiIndex jump = ways.positionOf(way);
      for (int axis = 0; axis < ways.dim; ++axis)
        jump[axis] = (jump[axis] + ways.lowestFrequency(axis)) * periods.extent[axis];
      if (!reaches(box_, boxOfLeaf(tree_, block.partner).moved(jump))) continue;
      for (Index place = 0; place < sizeOf(unknowns); ++place) {
        const MultiIndex at = IndexBox::of(tree_.grid().positionOf(unknowns[place])).moved(jump).low;
        if (!reaches(box_, IndexBox::of(at))) continue;
        if (blockColumnOf[place] < 0) {
          blockColumnOf[place] = sizeOf(block.places);
          block.places.push_back(place);
        }
        images.positions.push_back(at);
        images.blockColumns.push_back(blockColumnOf[place]);
      }
    }
    return images;
  }

  BandBlock computeBlock(Index partner) {
    BandBlock block{partner, {}, {}};
    const Images columns = imagesOf(block);
    const bool diagonal = partner == leaf_;
    std::vector<IndexList> needed = columnsByTile(columns, diagonal);
    if (separated_) {
      const auto left = separated_->factorsAt<Real>(rows_);
      const auto right = separated_->factorsAt<Real>(columns.positions);
      const SeparatedNormal &separated = *separated_;
      const Index entries = fill(block, columns, needed, [&](Index t, Index i, Index k) {
        const Index row = tiles_[t][i];
        return separated.entry(rows_[row], &left(0, row), columns.positions[needed[t][k]], &right(0, needed[t][k]));
      });
      addFlops(8 * static_cast<double>(entries * separated.terms() * separated.terms()));
    } else if (patch_ != nullptr) {
      fill(block, columns, needed, [&](Index t, Index i, Index k) {
        const Index row = tiles_[t][i];
        const Index place = patch_->placeOf(rows_[row], columns.positions[needed[t][k]]);
        return place < 0 ? Complex(0) : interpolated_(place, row);
      });
    } else {
      quadrature_.setColumns(columns.positions);
      if (diagonal) quadrature_.setRows(tiles_); // its columns are the rows of all blocks
      if (sizeOf(tiles_) >= tuning::fewestTilesToScreen) screen(columns, needed);
      const auto sums = quadrature_.integrate(needed);
      fill(block, columns, needed, [&](Index t, Index i, Index k) { return RowTile<Real>::entry(sums[t], i, k); });
    }
    return block;
  }

  // Asks for row i of tile t against the k-th column that the tile needs. Returns how many entries lay in the band.
  template <class Entry>
  Index fill(BandBlock &block, const Images &columns, const std::vector<IndexList> &needed,
             const Entry &entryOf) const {
    const bool diagonal = block.partner == leaf_;
    Index count = 0;
    block.entries.setZero(sizeOf(rows_), sizeOf(block.places));
    for (Index t = 0; t < sizeOf(tiles_); ++t) {
      const TilePositions positions(wrapping_, rows_, tiles_[t]);
      for (Index k = 0; k < sizeOf(needed[t]); ++k) {
        const TilePositions::Numbers gaps = positions.squaredGaps(columns.positions[needed[t][k]]);
        const Index column = columns.blockColumns[needed[t][k]];
        for (Index i = 0; i < sizeOf(tiles_[t]); ++i) {
          const Index row = tiles_[t][i];
          const double weight = shape_.weightAt(static_cast<Index>(gaps(i)));
          if (weight == 0) continue;
          const Complex entry = weight * entryOf(t, i, k);
          ++count;
          block.entries(row, column) = entry;
          if (diagonal) block.entries(column, row) = row == column ? entry.real() : std::conj(entry);
        }
      }
    }
    return count;
  }

  const BoxTree &tree_;
  Index leaf_;
  const SmoothNormal &normal_;
  const BandShape &shape_;
  const std::optional<SeparatedNormal> &separated_;
  double threshold_;
  const SymbolPatch *patch_;
  Matrix interpolated_; // from the patch
  IndexBox box_;
  Grid wrapping_;
  std::vector<MultiIndex> rows_;
  std::vector<IndexList> tiles_;
  TileQuadrature<Real> quadrature_;
};

} // namespace

std::vector<BandBlock> computeBlockRow(const BoxTree &tree, Index leaf, const SmoothNormal &normal,
                                       const BandShape &shape, const Quadrature &rule,
                                       const std::optional<SeparatedNormal> &separated, double threshold,
                                       const SymbolPatch *patch) {
  return bandPrecision(threshold) == Precision::float32
             ? BlockRow<float>(tree, leaf, normal, shape, rule, separated, threshold, patch).compute()
             : BlockRow<double>(tree, leaf, normal, shape, rule, separated, threshold, patch).compute();
}

} // namespace fioinv
