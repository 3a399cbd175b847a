// What a method of inversion builds: a positive definite G ~ S^-1, in the caller's basis and units. Every inverse has a
// product. A half (B with G = B B^H), a log-determinant and factors are optional, and asking for a missing one is an
// error. An inverse with factors is accurate to a tolerance. One without is called rough, and only preconditions.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"
#include "inversion/basis.hpp"
#include "normal/terms.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

class InverseFromFactors;

// log det B B^H is the known part plus the sum of each weight times log det of its term, which is positive definite.
struct DeterminantParts {
  double known = 0;
  std::vector<std::pair<Term, double>> terms = {};
};

// The products are collective, and take this rank's rows of Layout::even().
class Inverse : public HermitianOperator {
public:
  // For a real S, the real part of G is a symmetric positive definite inverse too. G and B themselves are then real
  // only if they are factors in the native basis.
  virtual Basis basis() const { return Basis::native; }
  virtual void apply(MatrixRef x) const = 0; // x <- G x
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision /*precision*/) const override { apply(y = x); }
  // Only a rough inverse needs these: the cost of a product, in the units of Proposal::cost, which decides whether to
  // replace it by factors, and its bytes on all ranks.
  virtual double cost() const { return 0; }
  virtual double bytes() const { return 0; }

  // For G = B B^H.
  virtual bool hasHalf() const { return false; }
  virtual void applyHalf(MatrixRef x) const;        // x <- B x
  virtual void applyHalfAdjoint(MatrixRef x) const; // x <- B^H x

  virtual double logDeterminant() const; // of S
  // Collective.
  virtual DeterminantParts determinantParts(const Communicator & /*comm*/) const { return {-logDeterminant()}; }

  virtual bool isFactored() const { return false; }
  virtual const InverseFromFactors &factored() const; // what a file holds
};

// The ends of the spectrum of B^H S B, which is what CG sees.
struct EigenvalueRange {
  double lowest = 1;
  double highest = 1;

  double mismatch() const { return std::max(std::abs(1 - lowest), std::abs(highest - 1)); } // ||I - B^H S B||
};

// Estimates from a few products. Collective.
EigenvalueRange eigenvalueRange(const Communicator &comm, const Inverse &inverse, const HermitianOperator &normal);
double normOfInverse(const Communicator &comm, const Inverse &inverse);

// x <- G x, or Re(G) x if S is real. Collective.
void applyAsInverseOf(const Communicator &comm, const HermitianOperator &normal, const Inverse &inverse, MatrixRef x);

} // namespace fioinv
