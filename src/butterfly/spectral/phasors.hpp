// The kernel's values, relative to a reference phase and arranged in packs.
#pragma once

#include "butterfly/spectral/support.hpp"
#include "core/kernel.hpp"

namespace fioinv::spectral {

// The frequencies at these positions of the grid.
Points frequencyPoints(const Grid &grid, const std::vector<MultiIndex> &positions);

// out[i] = scale amplitudes exp(2 pi i (phases - references)), where lane l takes entry i + l * count of each array.
// Null amplitudes mean 1.
void packPhasors(Index count, const double *phases, const double *references, const Complex *amplitudes, double scale,
                 Pack *out);

} // namespace fioinv::spectral
