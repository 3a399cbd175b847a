// A low-rank block A from its sketches A Omega and A^H Psi, by way of the small core Psi^H A Omega:
// A ~ (A Omega) rowMix (A^H Psi columnMix)^H, a generalized Nystroem approximation.
#pragma once

#include "core/types.hpp"

namespace fioinv {

struct SketchFit {
  bool converged = false;
  double expectedRank = 0; // when more probes are needed: where the decay seen so far would reach the threshold
  Matrix rowMix;           // probes by rank
  Matrix columnMix;
};

// Both levels are Frobenius norms of what is dropped. Where the singular values level off below noiseLevel, the flat
// part is taken for noise and dropped even if it lies above the threshold.
SketchFit fitSketch(const Matrix &core, double threshold, double noiseLevel);

} // namespace fioinv
