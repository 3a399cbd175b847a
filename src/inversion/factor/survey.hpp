// What the factorizers need to know about S to tell whether they suit it. Each fact is found once, when it is first
// needed.
#pragma once

#include "inversion/factor/accuracy.hpp"
#include "inversion/factor/far_block.hpp"

namespace fioinv {

// All that is not const is collective.
class Survey {
public:
  explicit Survey(const SetupContext &context);

  const SetupContext &context() const { return context_; }
  const BoxTree &tree() const { return tree_; }
  const Attempt &attempt() const { return attempt_; } // the first one at the default tolerance
  bool isLine() const { return tree_.splitAxes() <= 1; }
  Basis defaultBasis() const; // native, unless the settings demand the other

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
