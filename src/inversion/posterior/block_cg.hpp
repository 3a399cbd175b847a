// Conjugate gradients on each column of a block, for the Lanczos matrix T that they imply and not for a solution.
// Functions of a positive definite A then follow from f(A) z ~ |z| V f(T) e_1, where V holds the unit residuals.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"

namespace fioinv::posterior {

// The coefficients of one column, which give T = L D L^T.
struct Recurrence {
  std::vector<double> lengths; // of the steps
  std::vector<double> squares; // of the norms of the residuals, from z on; one more

  Index steps() const { return sizeOf(lengths); }
  std::pair<double, double> enclosure() const; // of the eigenvalues of T
  RealVector inverseRootWeights() const;       // of the residuals in A^-1/2 z
  double logarithmicForm() const;              // z^H log(A) z
  double biasOfLogarithmicForm() const;        // by how much that may be too large

private:
  RealVector resolvent(double shift) const; // (T + shift I)^-1 e_1
};

// Every call that changes it is collective. A copy repeats the same steps, if the products repeat exactly.
class BlockCg {
public:
  // Each column stops once its residual is this share of z. The operator must outlive it.
  BlockCg(const Communicator &comm, const HermitianOperator &target, const ConstMatrixRef &z, double tolerance);

  bool isDone() const;
  void step(); // throws if A is not positive definite, or takes too many steps
  void finish();

  Index steps() const { return steps_; }
  const Matrix &residuals() const { return residuals_; }
  const Recurrence &column(Index j) const { return columns_[j]; }

private:
  bool isDone(Index j) const;

  const Communicator *comm_;
  const HermitianOperator *target_;
  double tolerance_;
  Matrix residuals_, directions_, images_;
  std::vector<Recurrence> columns_;
  Index steps_ = 0;
};

// z <- A^-1/2 z. For the residual r of CG, the error e has |A^1/2 e| <= |r|, whatever the spectrum: A^-1/2 is a
// positive mixture of resolvents, and the residual of each is a fraction of r.
class InverseRoot {
public:
  // It keeps residuals up to so many bytes on all ranks. The operator must outlive it.
  InverseRoot(const Communicator &comm, const HermitianOperator &target, double mostBytes)
      : comm_(comm), target_(target), mostBytes_(mostBytes) {}

  void apply(MatrixRef z, double tolerance); // collective

  Index widthFor(Index steps) const;                   // of the widest block whose residuals of so many steps all fit
  double largestResidual() const { return residual_; } // relative to z, so far
  Index mostSteps() const { return steps_; }

private:
  const Communicator &comm_;
  const HermitianOperator &target_;
  double mostBytes_;
  std::vector<Matrix> kept_;
  double residual_ = 0;
  Index steps_ = 0;
};

Index blockWidthFor(Index size);

} // namespace fioinv::posterior
