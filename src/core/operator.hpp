// Linear operators known by their products with blocks of vectors, one vector a column, in natural order.
// Sizes are global. Products are collective, and take and give this rank's rows, as Layout::even() splits them
// (scattered sample points stay on the rank that gave them).
#pragma once

#include "core/types.hpp"

namespace fioinv {

// The products overwrite y, which must not overlap x. With Precision::float64 they are linear, and adjoint to each
// other, to double rounding; Precision::float32 allows, but does not demand, faster arithmetic good to about 1e-6.
// Call them from one thread at a time: they spread their own work.
class LinearOperator {
public:
  virtual ~LinearOperator() = default;
  virtual Index rows() const = 0;
  virtual Index cols() const = 0;
  virtual void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const = 0;
  virtual void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const = 0;
};

class HermitianOperator {
public:
  virtual ~HermitianOperator() = default;
  virtual Index size() const = 0;
  virtual void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const = 0;
  // A real operator is probed with real vectors, so that everything built from it is real too.
  virtual bool isReal() const { return false; }

  Matrix times(const ConstMatrixRef &x) const {
    Matrix y(x.rows(), x.cols());
    apply(x, y, Precision::float64);
    return y;
  }
};

// A + shift I. A must outlive it.
class ShiftedOperator final : public HermitianOperator {
public:
  ShiftedOperator(const HermitianOperator &unshifted, double shift) : unshifted_(unshifted), shift_(shift) {}

  Index size() const override { return unshifted_.size(); }
  bool isReal() const override { return unshifted_.isReal(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override {
    unshifted_.apply(x, y, precision);
    if (shift_ != 0) y += shift_ * x;
  }

private:
  const HermitianOperator &unshifted_;
  double shift_;
};

} // namespace fioinv
