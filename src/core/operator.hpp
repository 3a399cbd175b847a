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
};

} // namespace fioinv
