// The band of S: its entries near the diagonal, computed from the kernel by quadrature instead of from products.
//
// The paper peels these entries. For a radius r and a quadrature of q points, computing them takes O(N r^d q)
// operations, and neither r nor q grows with N. smooth_normal.hpp gives the formula, and on a large grid
// symbol_patch.hpp interpolates most rows instead.
#pragma once

#include "hmatrix/band/band_shape.hpp"

namespace fioinv {

// Adds the band to an empty H-matrix: dense diagonal blocks, and a low-rank block between every two leaves that it
// joins. Returns the number of terms into which it could separate the kernel, or 0 if each entry took a quadrature.
// Collective.
Index addBand(const SmoothNormal &entries, const BandShape &shape, const CompressionTarget &target, HMatrix &matrix);

} // namespace fioinv
