// The X of MatAXPY(Y, a, X), as it was at that call. The Mats of this package and those that store their entries are
// copied. Any other is referred to, and must not change, as with PETSc's own shells.
#pragma once

#include "petsc/any_mat.hpp"
#include "petsc/mat/scaling.hpp"

namespace fioinv {

// All but the accessor is collective.
class AddedMat {
public:
  // It is probed for being Hermitian only if that matters to Y.
  AddedMat(const MpiCommunicator &comm, Mat mat, bool mayKeepHermitian);

  bool isHermitian() const { return isHermitian_; }

  bool isSameAs(Mat mat) const; // it was made from this Mat, which is still the same
  Scalars times(Op op, const ConstScalarsRef &x) const;
  ScalarColumn diagonal() const;
  // Throws if X depends on Y, such as the normal matrix of Y does. That shows only once X has been added to Y.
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
