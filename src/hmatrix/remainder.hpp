// What an H-matrix still lacks of a Hermitian operator, in tree order.
#pragma once

#include "core/layout.hpp"
#include "core/memory.hpp"
#include "core/operator.hpp"
#include "hmatrix/hmatrix.hpp"

namespace fioinv {

class Remainder {
public:
  // Follows the H-matrix as it grows.
  Remainder(const HermitianOperator &target, const HMatrix &known, const MemoryBudget &budget = {});

  bool isReal() const { return target_.isReal(); }
  Matrix times(const ConstMatrixRef &x, Precision precision) const;
  Index batchWidth() const { return batchWidth_; }
  // The root mean square of the singular values, from two products.
  double typicalSize() const;

private:
  const HermitianOperator &target_;
  const HMatrix &known_;
  Index batchWidth_;
  Layout natural_;
  RowExchange treeOrder_;
};

} // namespace fioinv
