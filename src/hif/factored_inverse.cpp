#include "hif/factored_inverse.hpp"

namespace fioinv {

const char *nameOfStage(StageKind kind, int dim) {
  if (kind == StageKind::faces) return dim == 2 ? "edges" : "faces";
  return kind == StageKind::root ? "root" : "cells";
}

double Stage::bytes() const {
  double total = 0;
  for (const BlockTransform &block : blocks)
    total += block.matrix.bytes() + static_cast<double>(block.unknowns.size() * sizeof(Index));
  return total;
}

double FactoredInverse::bytes() const {
  double total = 0;
  for (const Stage &stage : stages) total += stage.bytes();
  return total;
}

} // namespace fioinv
