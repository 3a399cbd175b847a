// log det A = tr log A, from the forms z^H log(A) z of random probes.
//
// The error of a probe comes from the entries of log A between its places, and those are largest for neighbours. So the
// grid is coloured as a lattice, and each probe covers one colour. Each colour has several, whose spread gives the
// error.
#pragma once

#include "core/communicator.hpp"
#include "core/masked_grid.hpp"
#include "core/operator.hpp"

#include <cstdint>
#include <functional>

namespace fioinv::posterior {

struct LogTrace {
  double value = 0;
  double variance = 0; // of the value
  double freedom = 0;  // the degrees of freedom behind that
  double bias = 0;     // a bound on what the quadrature adds
};

// From about so many probes, each to this relative residual. It tells `progress` the share that is done. Collective.
LogTrace estimateLogTrace(const Communicator &comm, const HermitianOperator &target, const MaskedGrid &places,
                          Index probes, std::uint64_t key, double tolerance,
                          const std::function<void(double)> &progress);

} // namespace fioinv::posterior
