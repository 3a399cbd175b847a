// What a type of product gives to the table in butterfly.cpp: a cost, and a way to build and check it.
#pragma once

#include "butterfly/butterfly.hpp"
#include "butterfly/check.hpp"
#include "butterfly/entry_source.hpp"
#include "butterfly/rearrangement.hpp"
#include "butterfly/tuning.hpp"
#include "core/memory.hpp"

#include <cmath>

namespace fioinv {

class BuildRequest;

struct Proposal {
  // The time of a product, in nanoseconds of one core. It comes from a model and not from a timing, so that choices
  // repeat. It is infinite when the type cannot represent the operator, or cannot beat the best proposal so far.
  double cost = HUGE_VAL;
  std::string reason;                      // why it suits the operator, or why not
  std::function<BuiltButterfly()> build{}; // on failure it gives the reason and no butterfly
  bool smoothKernel = false;               // the kernel was found to be smooth and periodic in x
};

// Collective. A type may stop looking once it cannot beat the best so far.
using Proposer = Proposal(const BuildRequest &request, const Proposal &best);

// What is to be built, and the helpers that all types use to build it.
class BuildRequest {
public:
  // Measures the kernel's noise. The communicator and the sampling must outlive it. Collective.
  BuildRequest(const EntrySource &given, double wanted, const MemoryBudget &budget);
  BuildRequest(const BuildRequest &) = delete;

  const KernelNoise noise;
  const Kernel kernel; // the given one, with that noise recorded
  const EntrySource source;
  const double wanted;
  const double tolerance; // as wanted, but not below the noise
  const MemoryBudget budget;

  // A check on a few rows and columns, which is enough for a smooth kernel. It is made at the first call. Collective.
  const Check &quickCheck() const;
  // The error to aim for: the tolerance, or more if the rounding of a phase of this many cycles demands it. Throws if
  // that rounding leaves no useful accuracy.
  double reachableTolerance(double largestPhase) const;
  // Throws if this many bytes for each row and each column exceed the budget.
  void requireBytesPerRowAndColumn(double bytes) const;
  double costOfDirectSums() const; // see Proposal::cost
  // The result for a butterfly whose error has met the target, with the tolerance that can be promised for it.
  BuiltButterfly accept(std::unique_ptr<Butterfly> butterfly, double error, double target) const;

  // Calls build(1), and then with ever smaller factors for its tolerance, until the check passes. Gives the reason
  // instead of a butterfly if it never does, or if build throws Cause::unsupported, which all ranks must do alike.
  BuiltButterfly buildChecked(const Check &check,
                              const std::function<std::unique_ptr<Butterfly>(double tightening)> &build) const;

  // What a type proposes for K with its columns sorted into another grid; see rearrangement.hpp. Nothing if the
  // declared grid serves. Collective.
  std::optional<Proposal> proposeRearranged(Proposer *propose, const Proposal &best) const;

private:
  struct Rearranged {
    bool isKnown = false;
    std::optional<Rearrangement> columns;
    std::unique_ptr<BuildRequest> request;
  };

  mutable Rearranged rearranged_;
  mutable std::optional<Check> quickCheck_;
};

// A check on many rows and columns, for a kernel that may have small features. It covers all of K if K has at most so
// many entries. Each attempt samples other rows and columns.
Check wideCheck(const EntrySource &source, int attempt = 0, Index entries = tuning::wideCheckEntries);

} // namespace fioinv
