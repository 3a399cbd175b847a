// The near field of S, computed from the kernel instead of probed.
#pragma once

#include "hmatrix/band/band_shape.hpp"

namespace fioinv {

// Adds the band to an empty H-matrix: dense diagonal blocks, and a low-rank block between every two leaves that it
// joins. The cost an unknown does not depend on N. Collective.
void addBand(const SmoothNormal &entries, const BandShape &shape, const CompressionTarget &target, HMatrix &matrix);

} // namespace fioinv
