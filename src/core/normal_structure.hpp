// What is known about the entries of S = factor K^H diag(weights) K, which is the K^* K of the paper's Section 3.
#pragma once

#include "core/kernel.hpp"

#include <memory>

namespace fioinv {

// Any part may be missing.
struct NormalStructure {
  // Both are set when the kernel is smooth and periodic in x and is sampled on a grid.
  const Kernel *smoothKernel = nullptr;
  const Sampling *sampling = nullptr;
  double factor = 1;
  std::shared_ptr<const RealVector> weights = nullptr; // of this rank's rows
  bool actsOnSpace = false;                            // K is the kernel's matrix times the unitary Fourier transform
  // Set when K is a few nonuniform FFTs. It gives a factor for each of this rank's columns. Dividing out the phases of
  // these factors brings S closest to Toeplitz. Collective; it evaluates some tens of entries for each row and column.
  std::function<Eigen::VectorXcd()> columnFactors = {};
  Index fourierTerms = 0; // the number of those transforms, if it has been found
  Index channels = 1;     // copies of K, each behind its own map
};

} // namespace fioinv
