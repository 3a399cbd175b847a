// The band's entries on the rows of one leaf: the diagonal block, and the blocks with the leaves that lie ahead.
#pragma once

#include "hmatrix/band/band_shape.hpp"
#include "hmatrix/band/separated_normal.hpp"
#include "hmatrix/band/symbol_patch.hpp"

namespace fioinv {

struct BandBlock {
  Index partner = 0;
  IndexList places; // in the partner, of the columns within the radius
  Matrix entries;
};

// The diagonal block comes first. Over all leaves, every other block is given once.
// The entries come from the separated kernel or the leaf's patch if there is one, and otherwise from the rule. Those
// far below the threshold may be left zero.
std::vector<BandBlock> computeBlockRow(const BoxTree &tree, Index leaf, const SmoothNormal &normal,
                                       const BandShape &shape, const Quadrature &rule,
                                       const std::optional<SeparatedNormal> &separated, double threshold,
                                       const SymbolPatch *patch = nullptr);

} // namespace fioinv
