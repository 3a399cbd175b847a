// The relative error of the butterfly, e_a = ||K - butterfly|| / ||K|| in the paper's Section 6. It takes a few dozen
// products with the true K, on all rows or on a sample of them.
#pragma once

#include "core/kernel.hpp"
#include "core/norms.hpp"
#include "core/operator.hpp"

#include <string>

namespace fioinv {

struct ButterflyError {
  double relativeError = 0;
  std::string method; // in words
};

enum class EstimateType { automatic, exact, sampled };

// Collective.
ButterflyError estimateButterflyError(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                      const LinearOperator &butterfly, EstimateType type, const TwoNorm &twoNorm);

} // namespace fioinv
