// Work on a block of vectors, cut into tiles so that the threads share even a single vector.
#pragma once

#include "core/parallel.hpp"
#include "core/types.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {

// Some rows of one column.
struct Tile {
  Index column, first, size;

  template <class Block>
  auto of(Block &block) const {
    return block.col(column).segment(first, size);
  }
};

template <class Block, class Body>
void forEachTile(const Block &block, const Body &body) {
  const Index tiles = divideUp(block.rows(), tuning::rowsPerTile);
  parallelFor(tiles * block.cols(), [&](Index task) {
    const Index first = task % tiles * tuning::rowsPerTile;
    body(Tile{task / tiles, first, std::min(tuning::rowsPerTile, block.rows() - first)});
  });
}

// For each column, the sum of what the body gives for its tiles on this rank, in a fixed order.
template <class Block, class Body>
RealVector sumOverTiles(const Block &block, const Body &body) {
  Eigen::MatrixXd parts(divideUp(block.rows(), tuning::rowsPerTile), block.cols());
  forEachTile(block, [&](const Tile &tile) { parts(tile.first / tuning::rowsPerTile, tile.column) = body(tile); });
  return parts.colwise().sum();
}

} // namespace fioinv
