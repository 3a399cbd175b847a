// The butterfly factorization of K, whichever way it was built.
#pragma once

#include "core/kernel.hpp"
#include "core/operator.hpp"

#include <memory>
#include <string>

namespace fioinv {

class Butterfly : public LinearOperator {
public:
  virtual double bytes() const = 0;
  // Lines for a view: the storage precision, then a table of ranks or grids and memory by level.
  virtual std::vector<std::string> describe() const = 0;
};

enum class ButterflyType { automatic, id, spectral };

struct BuiltButterfly {
  std::unique_ptr<Butterfly> butterfly;
  ButterflyType type = ButterflyType::id; // the one that ran
  std::string reason;                     // why that one
  double checkedError = 0;                // against direct sums
};

// Builds a butterfly whose relative 2-norm error is at most tolerance, checks it against direct sums, and tightens
// and retries a bounded number of times. It keeps no reference to the kernel or the sampling.
BuiltButterfly buildButterfly(const Kernel &kernel, const Sampling &sampling, ButterflyType type, double tolerance,
                              double memoryBudget);

} // namespace fioinv
