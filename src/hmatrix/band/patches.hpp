// Which leaves take their entries from a SymbolPatch. Rows near the edge of the grid do not, since their columns wrap
// around, and so are no smooth function of the row.
#pragma once

#include "hmatrix/band/symbol_patch.hpp"

#include <memory>

namespace fioinv {

// For each of these leaves its patch, or null where interpolation is not accurate or would not pay. Not collective.
std::vector<std::shared_ptr<const SymbolPatch>> fitPatches(const BoxTree &tree, const IndexList &leaves,
                                                           const SmoothNormal &normal, const BandShape &shape,
                                                           const Quadrature &rule, double threshold);

} // namespace fioinv
