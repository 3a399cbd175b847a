// Estimates the support of the spectrum in x of the kernel's columns, once a reference phase is divided out. It takes
// FFTs along a few lines in x, and refines them until they resolve the columns.
#pragma once

#include "butterfly/spectral/support.hpp"
#include "butterfly/spectral/tuning.hpp"
#include "core/communicator.hpp"
#include "core/kernel.hpp"

#include <tuple>

namespace fioinv::spectral {

// The function a(x, xi) exp(2 pi i (Phi(x, xi) - Phi(x, reference))), by positions in the grid of frequencies.
struct ColumnSample {
  MultiIndex xi;
  MultiIndex reference;

  bool operator<(const ColumnSample &other) const {
    return std::tie(reference, xi) < std::tie(other.reference, other.xi);
  }
};

struct BandwidthEstimator {
  const Communicator &comm;
  const Kernel &kernel;
  Grid frequencies;
  // The column with the largest amplitude. The amplitude may vanish at a sample and not at its neighbours, so each
  // sample is also measured with the amplitude of this column.
  MultiIndex strongest;
  double scale;         // of the amplitude
  double accuracy;      // the root mean square that a sample may have outside the support, relative to the scale
  bool thorough = true; // or else it looks along a few lines only, and may fall a little short

  // The support that holds all samples, or nothing if it reaches much beyond the wavenumbers +-limit. The search starts
  // from +-expected. Collective.
  std::optional<Support> measure(const std::vector<ColumnSample> &samples, const MultiIndex &expected,
                                 const MultiIndex &limit) const;
};

// What rounding can at worst do to a unit phasor, when its phase is computed from terms of this size.
inline double worstPhaseRounding(double magnitude) { return tuning::worstRoundingPerCycle * (1 + magnitude); }

} // namespace fioinv::spectral
