// Measures the band in x of the kernel's columns, relative to a reference phase.
#pragma once

#include "butterfly/spectral/band.hpp"
#include "core/kernel.hpp"
#include "core/team.hpp"

namespace fioinv::spectral {

// The function a(x, amplitudeAt) exp(2 pi i (Phi(x, phaseAt) - Phi(x, reference))), by positions in the grid.
struct ColumnSample {
  MultiIndex phaseAt;
  MultiIndex reference;
  MultiIndex amplitudeAt;
};

struct BandMeter {
  const Team &team;
  const Kernel &kernel;
  Grid frequencies;
  double scale;    // of the amplitude
  double accuracy; // the root mean square that a sample may have outside the band, relative to the scale

  // The band that holds all samples, or nothing if it reaches much beyond the wavenumbers +-limit. The search starts
  // from +-expected. Collective.
  std::optional<Band> measure(const std::vector<ColumnSample> &samples, const MultiIndex &expected,
                              const MultiIndex &limit) const;
};

// What rounding can at worst do to a unit phasor, when its phase is computed from terms of this size.
inline double phaseRounding(double magnitude) { return 1e-14 * (1 + magnitude); }

} // namespace fioinv::spectral
