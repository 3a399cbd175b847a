#include "hmatrix/band/band.hpp"

#include "core/low_rank.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "hmatrix/band/tile_product.hpp"

#include <algorithm>
#include <numeric>

namespace fioinv {
namespace {

constexpr double singleEntryError = 5e-6; // in the 2-norm of the whole band
constexpr double columnShare = 0.25;      // of the threshold, for one column of one block
constexpr Index valuesPerPass = 1 << 16;  // of the kernel, so that they stay in the cache

struct Bounds {
  MultiIndex low;
  MultiIndex high;

  void include(const MultiIndex &at) {
    for (int axis = 0; axis < maxDim; ++axis) {
      low[axis] = std::min(low[axis], at[axis]);
      high[axis] = std::max(high[axis], at[axis]);
    }
  }
};

Bounds boundsOfLeaf(const BoxTree &tree, Index leaf) {
  Bounds bounds{tree.leafCorner(leaf), tree.leafCorner(leaf)};
  for (int axis = 0; axis < maxDim; ++axis) bounds.high[axis] += tree.leafShape(leaf).extent[axis] - 1;
  return bounds;
}

// Each block off the diagonal is computed once, by the leaf from which its partner lies ahead.
bool liesAhead(const Grid &leaves, Index leaf, Index partner) {
  MultiIndex forward = leaves.positionOf(partner);
  MultiIndex backward = leaves.positionOf(leaf);
  for (int axis = 0; axis < maxDim; ++axis) {
    forward[axis] = wrap(forward[axis] - backward[axis], leaves.extent[axis]);
    backward[axis] = wrap(-forward[axis], leaves.extent[axis]);
  }
  if (forward != backward) return forward < backward;
  return (leaf < partner) == (randomBits(std::min(leaf, partner), std::max(leaf, partner)) % 2 == 0); // shares the ties
}

// The rows of one leaf against the columns within the radius: its own first, then those of each partner.
class LeafStrip {
public:
  struct Piece {
    Index partner;
    Index firstColumn;
    IndexList places; // of its columns in the partner
  };

  LeafStrip(const BoxTree &tree, const SmoothNormal &entries, Index radius, Index leaf)
      : grid_(tree.grid()), entries_(entries), radius_(radius), bounds_(boundsOfLeaf(tree, leaf)),
        columns_(tree.unknownsOf(leaf)), height_(sizeOf(columns_)) {
    const int level = tree.leafLevel();
    const Index narrowest = std::max<Index>(1, leafWidthFor(grid_) / 2);
    for (const Index partner : tree.neighbours(level, leaf, radius / narrowest + 1))
      if (partner != leaf && reaches(bounds_, boundsOfLeaf(tree, partner)) &&
          liesAhead(tree.boxes(level), leaf, partner))
        addPiece(partner, tree.unknownsOf(partner));
    for (const Index column : columns_) positions_.push_back(grid_.positionOf(column));
  }

  const std::vector<Piece> &pieces() const { return pieces_; }

  template <class Real>
  Matrix compute(const Quadrature &rule) const {
    std::vector<TileProduct<Real>> tiles = makeTiles<Real>();
    MultiIndex centre{};
    for (int axis = 0; axis < maxDim; ++axis) centre[axis] = (bounds_.low[axis] + bounds_.high[axis]) / 2;
    const Index points = rule.points.cols();
    const Index passes = (points - 1) / std::max<Index>(48, valuesPerPass / sizeOf(columns_)) + 1;
    typename TileProduct<Real>::Values values;
    for (Index pass = 0; pass < passes; ++pass) {
      const Index first = pass * points / passes;
      const Index count = (pass + 1) * points / passes - first;
      entries_.values(rule.points.middleCols(first, count), columns_, centre, values);
      for (TileProduct<Real> &tile : tiles) tile.add(values, rule.weights.segment(first, count));
    }
    Matrix strip = Matrix::Zero(height_, sizeOf(columns_));
    for (const TileProduct<Real> &tile : tiles) copyTile(tile, strip);
    return strip;
  }

private:
  bool reaches(const Bounds &a, const Bounds &b) const {
    return entries_.squaredGap(a.low, a.high, b.low, b.high) <= radius_ * radius_;
  }
  Bounds pointOf(Index column) const { return {positions_[column], positions_[column]}; }

  void addPiece(Index partner, const IndexList &unknowns) {
    Piece piece{partner, sizeOf(columns_), {}};
    for (Index place = 0; place < sizeOf(unknowns); ++place) {
      const MultiIndex at = grid_.positionOf(unknowns[place]);
      if (!reaches(bounds_, {at, at})) continue;
      piece.places.push_back(place);
      columns_.push_back(unknowns[place]);
    }
    pieces_.push_back(std::move(piece));
  }

  // Rows in an order whose runs of tileHeight are compact, and so reach few columns.
  IndexList rowsByTile() const {
    constexpr std::array<MultiIndex, maxDim> tileShapes{{{16, 1, 1}, {4, 4, 1}, {4, 2, 2}}};
    const auto tileOf = [&](Index row) {
      MultiIndex tile{};
      for (int axis = 0; axis < maxDim; ++axis)
        tile[axis] = (positions_[row][axis] - bounds_.low[axis]) / tileShapes[grid_.dim - 1][axis];
      return tile;
    };
    IndexList order(height_);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return tileOf(a) < tileOf(b); });
    return order;
  }

  template <class Real>
  std::vector<TileProduct<Real>> makeTiles() const {
    IndexList order = rowsByTile();
    for (Index column = height_; column < sizeOf(columns_); ++column) order.push_back(column);
    std::vector<TileProduct<Real>> tiles;
    for (Index first = 0; first < height_; first += tileHeight) {
      IndexList rows(order.begin() + first, order.begin() + std::min(first + tileHeight, height_));
      Bounds bounds = pointOf(rows[0]);
      for (const Index row : rows) bounds.include(positions_[row]);
      IndexList columns; // earlier tiles give the rest of the diagonal block by symmetry
      std::copy_if(order.begin() + first, order.end(), std::back_inserter(columns),
                   [&](Index column) { return reaches(bounds, pointOf(column)); });
      tiles.emplace_back(std::move(rows), std::move(columns));
    }
    return tiles;
  }

  template <class Real>
  void copyTile(const TileProduct<Real> &tile, Matrix &strip) const {
    for (Index j = 0; j < sizeOf(tile.columns()); ++j)
      for (Index i = 0; i < sizeOf(tile.rows()); ++i) {
        const Index row = tile.rows()[i];
        const Index column = tile.columns()[j];
        if (!reaches(pointOf(row), pointOf(column))) continue; // beyond the radius the quadrature aliases
        strip(row, column) = row == column ? tile.result(i, j).real() : tile.result(i, j);
        if (column < height_) strip(column, row) = std::conj(strip(row, column));
      }
  }

  const Grid &grid_;
  const SmoothNormal &entries_;
  Index radius_;
  Bounds bounds_;
  IndexList columns_;
  Index height_;
  std::vector<MultiIndex> positions_;
  std::vector<Piece> pieces_;
};

struct CompressedStrip {
  Matrix diagonal;
  KeyedBlocks factors;
};

CompressedStrip compressStrip(const BoxTree &tree, Index leaf, const LeafStrip &strip, const Matrix &entries,
                              double threshold) {
  CompressedStrip result{entries.leftCols(entries.rows()), {}};
  for (const LeafStrip::Piece &piece : strip.pieces()) {
    const auto block = entries.middleCols(piece.firstColumn, sizeOf(piece.places));
    const LowRank lowRank = compressBlock(block, columnShare * threshold);
    if (lowRank.left.cols() == 0) continue;
    const Side side{tree.leafLevel(), leaf, piece.partner};
    result.factors[side.key()] = lowRank.left;
    Matrix &opposite = result.factors[side.opposite().key()];
    opposite.setZero(tree.size(side.level, piece.partner), lowRank.right.cols());
    opposite(piece.places, Eigen::all) = lowRank.right;
  }
  return result;
}

} // namespace

void addBand(const SmoothNormal &entries, const BandShape &shape, const CompressionTarget &target, HMatrix &matrix) {
  const BoxTree &tree = matrix.tree();
  const IndexList &leaves = tree.localLeaves();
  const Quadrature rule = entries.quadrature(shape.quadrature);
  std::vector<CompressedStrip> strips(leaves.size());
  const auto computeStrip = [&](Index i) {
    const LeafStrip strip(tree, entries, shape.radius, leaves[i]);
    const Matrix values =
        target.threshold >= singleEntryError ? strip.compute<float>(rule) : strip.compute<double>(rule);
    strips[i] = compressStrip(tree, leaves[i], strip, values, target.threshold);
  };

  // Leaves are much alike, so the first few tell whether all will fit, twice over for HIF's working copy.
  const Index pilots = std::min<Index>(sizeOf(leaves), 8);
  parallelFor(pilots, computeStrip);
  Index pilotEntries = 0;
  for (Index i = 0; i < pilots; ++i) {
    pilotEntries += strips[i].diagonal.size();
    for (const auto &[key, factor] : strips[i].factors) pilotEntries += factor.size();
  }
  const Index expected = pilots == 0 ? 0 : pilotEntries / pilots * sizeOf(leaves);
  target.budget.require(2 * tree.team().sumOf(bytesOfEntries(expected)), "its near field");
  parallelFor(sizeOf(leaves) - pilots, [&](Index i) { computeStrip(pilots + i); });

  KeyedBlocks factors;
  for (Index i = 0; i < sizeOf(leaves); ++i) {
    matrix.addDiagonal(leaves[i], std::move(strips[i].diagonal));
    factors.merge(strips[i].factors);
  }
  for (auto &[key, factor] : moveBlocks(tree.team(), std::move(factors), boxOwner(tree)))
    matrix.addFactor(Side::of(key), std::move(factor));
}

} // namespace fioinv
