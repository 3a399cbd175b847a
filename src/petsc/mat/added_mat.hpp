// The X of MatAXPY(Y, a, X), as it was at that call. The Mats of this package and those that store their entries are
// copied. Any other is referred to, and must not change, as with PETSc's own shells.
#pragma once

#include "petsc/any_mat.hpp"
#include "petsc/mat/scaling.hpp"

namespace fioinv {

// All but the accessor is collective.
class AddedMat {
public:
  // X is probed for being Hermitian only if Y could stay Hermitian.
  AddedMat(const MpiCommunicator &comm, Mat mat, bool mayKeepHermitian);

  bool isHermitian() const { return isHermitian_; }

  bool isSameAs(Mat mat) const; // it was made from this Mat, which has not changed since
  Scalars times(Op op, const ConstScalarsRef &x) const;
  ScalarColumn diagonal() const;
  // Throws if X depends on Y, as the normal matrix of Y does. Call it after X has been added to Y, since only a product
  // shows that.
  void requireNoCycle() const;

private:
  void requireUnchanged() const;

  MatStamp source_;
  AnyMat kept_;
  MatStamp keptStamp_;
  bool isHermitian_;
  mutable bool isMultiplying_ = false;
};

} // namespace fioinv
