// Any Mat, known by its products with blocks of vectors in its own layout.
#pragma once

#include "petsc/boundary.hpp"
#include "petsc/mat_traits.hpp"
#include "petsc/mpi_communicator.hpp"
#include "petsc/vectors.hpp"

#include <array>

namespace fioinv {

// Everything but the constructor and the accessors is collective. Copies share the Mat.
class AnyMat {
public:
  AnyMat(const MpiCommunicator &comm, Mat mat);

  Mat mat() const { return mat_; }
  const MpiCommunicator &comm() const { return *comm_; } // it lives as long as any copy does
  Index localRows() const { return localRows_; }
  Index localCols() const { return localCols_; }
  Scalars times(const ConstScalarsRef &x) const { return multiply(false, x); }
  Scalars adjointTimes(const ConstScalarsRef &x) const { return multiply(true, x); }

  bool hasAdjoint() const;
  // The dot-product test. Throws if the adjoint is not that of the product.
  void requireMatchingAdjoint() const;
  // Measures how far a square Mat is from Hermitian, as |y^H A x - (A y)^H x| over its typical size. It takes two
  // products, and is not a number if they are not finite.
  double asymmetry() const;

private:
  Scalars multiply(bool adjoint, const ConstScalarsRef &x) const;
  Scalars multiplyColumns(bool adjoint, const ConstScalarsRef &x) const;
  Scalars multiplyWithoutCopies(const ConstScalarsRef &x) const;
  Scalars multiplyBlock(bool adjoint, const ConstScalarsRef &x) const;
  bool isShellWithBlockProduct() const;

  std::shared_ptr<const MpiCommunicator> comm_;
  Owned<Mat> mat_;
  PetscInt localRows_ = 0, localCols_ = 0;
  mutable std::array<MatStamp, 2> trustedBlockProduct_; // of a shell, when it was last checked: plain and adjoint
};

// A dense Mat that shares the memory of this rank's rows, which must be contiguous. Collective.
Owned<Mat> denseMatOver(const MpiCommunicator &comm, const ConstScalarsRef &localRows, Index globalRows);

} // namespace fioinv
