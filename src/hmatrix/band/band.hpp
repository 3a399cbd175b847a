// The band of S: its entries near the diagonal, computed from the kernel by quadrature instead of from products.
//
// This is not in the paper, which peels them. For a radius r and a quadrature of q points it takes O(N r^d q)
// operations, and neither r nor q grows with N. smooth_normal.hpp gives the formula, and symbol_patch.hpp
// spares most rows of a large grid from it.
#pragma once

#include "hmatrix/band/band_shape.hpp"

namespace fioinv {

// Adds the band to an empty H-matrix: dense diagonal blocks, and a low-rank block between every two leaves that it
// joins. The cost an unknown does not depend on N. Collective.
// Returns the number of terms into which it could separate the kernel, or 0 if each entry took a quadrature.
Index addBand(const SmoothNormal &entries, const BandShape &shape, const CompressionTarget &target, HMatrix &matrix);

} // namespace fioinv
