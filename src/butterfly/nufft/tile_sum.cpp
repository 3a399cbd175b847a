#include "butterfly/nufft/tile_sum.hpp"

#include "core/parallel.hpp"

namespace fioinv::nufft {

// Threads take whole vectors while there are enough: then they never wait, and each keeps its grid in its own cache.
void TileSum::multiply(decltype(&Tile::apply) product, const ConstMatrixRef &x, MatrixRef &y) const {
  const Index threads = comm_.size() == 1 ? threadCount() : 1;
  const Index each = threads > 1 ? x.cols() / threads : 0;
  workspaces_.resize(std::max<Index>(sizeOf(workspaces_), each > 0 ? threads : 1));
  const auto multiplyVector = [&](Workspace &workspace, Index j) {
    if (!summary_.isWhole) y.col(j).setZero();
    for (const auto &tile : tiles_)
      (*tile.*product)(workspace, x.data() + j * x.outerStride(), !summary_.isWhole, y.data() + j * y.outerStride());
  };
  parallelFor(each > 0 ? threads : 0, [&](Index thread) {
    for (Index j = thread * each; j < (thread + 1) * each; ++j) multiplyVector(workspaces_[thread], j);
  });
  for (Index j = threads * each; j < x.cols(); ++j) multiplyVector(workspaces_[0], j);
}

} // namespace fioinv::nufft
