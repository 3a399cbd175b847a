#include "core/low_rank.hpp"

#include "core/interpolative.hpp"

namespace fioinv {

LowRank compressBlock(const ConstMatrixRef &block, double threshold) {
  const Interpolative id = interpolateColumns(block, threshold);
  LowRank result{block(Eigen::all, id.skeleton), Matrix::Zero(block.cols(), id.rank())};
  for (Index k = 0; k < id.rank(); ++k) result.right(id.skeleton[k], k) = 1;
  result.right(id.redundant, Eigen::all) = id.interpolation.adjoint();
  return result;
}

} // namespace fioinv
