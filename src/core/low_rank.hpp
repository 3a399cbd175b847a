#pragma once

#include "core/types.hpp"

namespace fioinv {

struct LowRank {
  Matrix left;
  Matrix right;
};

// block ~ left right^H, with an error of at most threshold in each column.
LowRank compressBlock(const ConstMatrixRef &block, double threshold);

} // namespace fioinv
