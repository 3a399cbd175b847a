// What the methods want to know about S before they propose themselves. Each finding is made once, at first need.
#pragma once

#include "inversion/accuracy.hpp"
#include "inversion/far_block.hpp"

namespace fioinv {

// All that is not const is collective.
class Survey {
public:
  explicit Survey(const SetupContext &context);

  const SetupContext &context() const { return context_; }
  const BoxTree &tree() const { return tree_; }
  const Attempt &attempt() const { return attempt_; } // the first one at the default tolerance
  bool isLine() const { return tree_.splitAxes() <= 1; }
  Basis defaultBasis() const; // of those that the settings allow

  const PhasedBasis &bestBasis() { return best().basis; } // where S compresses better
  FarBlock &farBlock() { return best().far; }             // in that basis
  const FourierPhases &fourierPhases();
  // Whether the far block has a rank in proportion to its size in every basis allowed, above the user's tolerance.
  bool isIncompressible();

private:
  // A basis, and the far block of S in it.
  struct Candidate {
    PhasedBasis basis;
    NormalInBasis normal;
    FarBlock far;

    Candidate(const SetupContext &context, PhasedBasis phased, const CompressionTarget &target);
  };

  Candidate &best();

  const SetupContext &context_;
  BoxTree tree_;
  Attempt attempt_;
  std::unique_ptr<Candidate> native_, fourier_;
  Candidate *best_ = nullptr;
};

// The basis in which the entries of a smooth kernel's S can be computed.
std::optional<Basis> basisOfKernel(const Gram &gram);

} // namespace fioinv
