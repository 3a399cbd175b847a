// The noise that callbacks leave in a kernel by computing in single precision. It has full rank, so a product that
// reproduced it would be dense.
//
// A smooth phase has low rank on a small box of columns. What is left there after the singular values have levelled off
// is either noise or a rough table. It counts as noise only if single precision explains its size. So structure of low
// rank is never taken for noise, but a table that is truly rough at that size is.
#pragma once

#include "butterfly/entry_source.hpp"

namespace fioinv {

// Both numbers are the root mean square of the relative error in the entries, on the worst block measured. They are 0
// if none was found.
struct KernelNoise {
  double level = 0;
  double roughness = 0; // of a phase in single precision, where it is too large to be taken for noise
};

// It may overlook noise that is harmless at the tolerance. It is the same on every rank. Collective.
KernelNoise measureNoise(const EntrySource &source, double tolerance);

} // namespace fioinv
