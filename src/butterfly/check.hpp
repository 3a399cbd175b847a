// The check of a butterfly against direct sums. It estimates the paper's e_a = ||K - butterfly|| / ||K|| (Section 6)
// from O(s (M + N)) entries of K, for s sampled rows and columns.
//
// A random combination of a few columns is summed exactly on every row, and one of a few rows on every column. So an
// error that runs along any one row or column shows, while one in a few isolated entries may not. The samples include
// the corners of both grids and xi = 0, where kernels tend to be singular.
#pragma once

#include "butterfly/tuning.hpp"
#include "core/kernel.hpp"
#include "core/layout.hpp"
#include "core/operator.hpp"

#include <algorithm>
#include <cfloat>

namespace fioinv {

// The relative error that rounding a phase of this many cycles leaves in an entry.
inline double roundingOfPhase(double cycles) {
  return DBL_EPSILON * (tuning::epsilonsOfPhasor + tuning::epsilonsPerCycle * cycles);
}
// The same with the kernel's own noise.
inline double roundingOfEntries(const Kernel &kernel, double cycles) {
  return std::max(roundingOfPhase(cycles), tuning::noiseToRounding * kernel.noise());
}

// The communicator, the kernel and the sampling must outlive it. All but the accessors is collective.
class Check {
public:
  // Samples the corners, the centre and this many random rows and columns; another seed picks others. The sample grows
  // while all its entries are zero. Throws when K is not finite where it is sampled.
  Check(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, Index rowCount, Index columnCount,
        std::uint64_t seed);

  // findsZero() tells whether K vanishes on the largest sample, and coversAll() whether that sample was all of K.
  // Errors are relative to the norm of K, so none can be measured after finding zero.
  bool findsZero() const { return norm_ == 0; }
  bool coversAll() const { return coversAll_; }

  double norm() const { return norm_; }                 // a lower bound on the 2-norm of K
  double largestPhase() const { return largestPhase_; } // in cycles, of those sampled
  double entrySize() const;                             // about the root mean square of the entries
  double rounding() const { return roundingOfEntries(kernel_, largestPhase_); }

  // An estimate of the relative 2-norm error. Spends more products on the norm of K only if it exceeds the target.
  double error(const LinearOperator &butterfly, double target) const;

  // Some of the rows in which the butterfly misses the target, the same on every rank.
  IndexList wrongRows(const LinearOperator &butterfly, double target) const;

private:
  // This rank's part of a random vector of norm 1 with few nonzeros, and of its exact product.
  struct Probe {
    Matrix vector;
    Matrix product;
  };

  void sample(Index rowCount, Index columnCount);
  IndexList chooseRows(Index count) const;
  IndexList chooseColumns(Index count) const;
  double measureLargestPhase() const;
  Probe probeColumns(const IndexList &columns) const;
  Probe probeRows(const IndexList &rows) const;
  RealVector rowErrors(const LinearOperator &butterfly, const Probe &probe) const;
  Matrix columnErrors(const LinearOperator &butterfly) const;
  double coherentError(const LinearOperator &butterfly, const Matrix &direction) const;
  double powerIteration(const LinearOperator &butterfly) const;

  const Communicator &comm_;
  const Kernel &kernel_;
  const Sampling &sampling_;
  Index rowCount_;
  std::uint64_t seed_;
  Layout rowLayout_;
  Layout columnLayout_;
  double largestPhase_;
  IndexList columns_;
  Probe ofColumns_;
  Probe ofRows_;
  double norm_ = 0;
  bool coversAll_ = false;
};

} // namespace fioinv
