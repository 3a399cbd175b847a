// The product through the whole tree, between the frequencies and the root's grid.
#pragma once

#include "butterfly/spectral/subtrees.hpp"
#include "butterfly/spectral/top_levels.hpp"

namespace fioinv::spectral {

// All of it is collective. Vectors are laid out as for a LinearOperator.
class TreeProduct {
public:
  // This many packs of vectors share one pass over the factors of the subtrees.
  static constexpr Index packsPerBlock = 4;

  TreeProduct(const Communicator &comm, const Kernel &kernel, const Plan &plan);

  const Subtrees &subtrees() const { return subtrees_; }
  const Arithmetic &arithmeticFor(Precision precision, Index vectors) const {
    return Arithmetic::get(precision == Precision::float32 && vectors > 1, single_);
  }

  // Takes at most packsPerBlock packs of vectors.
  void apply(const Arithmetic &math, bool adjoint, const ConstMatrixRef &x, MatrixRef &y) const;

private:
  // Moves entries between the ranks that own them in a vector and the ranks that work on them.
  struct Redistribution {
    std::unique_ptr<Exchange> exchange;
    mutable Matrix entries;
  };

  void applyLocal(const Arithmetic &math, bool adjoint, const ConstMatrixRef &x, MatrixRef y) const;

  bool single_;
  double scale_;
  const Communicator &comm_;
  Subtrees subtrees_;
  TopLevels topLevels_;
  double flopsPerVector_;
  std::vector<Redistribution>
      redistributions_; // on several ranks: to the frequencies and to the points that this one works on
  mutable PackBuffer cutSpectra_;
  mutable Workers workers_;
};

} // namespace fioinv::spectral
