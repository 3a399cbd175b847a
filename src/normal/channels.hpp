// K diag(map) for several maps, stacked. On each rank the rows of one channel follow those of the one before.
#pragma once

#include "core/operator.hpp"

#include <memory>

namespace fioinv {

// All channels of all vectors go through K as one block.
class ChannelOperator final : public LinearOperator {
public:
  // The maps are the columns of the matrix.
  ChannelOperator(std::shared_ptr<const LinearOperator> inner, std::shared_ptr<const Matrix> maps)
      : inner_(std::move(inner)), maps_(std::move(maps)) {}

  Index rows() const override { return inner_->rows() * maps_->cols(); }
  Index cols() const override { return inner_->cols(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;
  void applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;

private:
  // Enough for every thread to take whole vectors, and few enough that a wide block takes little more memory.
  Index vectorsAtOnce() const { return divideUp(16, maps_->cols()); }

  std::shared_ptr<const LinearOperator> inner_;
  std::shared_ptr<const Matrix> maps_;
};

} // namespace fioinv
