#include "normal/channels.hpp"

#include "core/row_scaling.hpp"

#include <algorithm>

namespace fioinv {

void ChannelOperator::apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  const Index channels = maps_->cols();
  for (Index first = 0; first < x.cols(); first += vectorsAtOnce()) {
    const Index count = std::min(vectorsAtOnce(), x.cols() - first);
    Matrix mapped(maps_->rows(), count * channels);
    for (Index j = 0; j < mapped.cols(); ++j)
      mapped.col(j) = maps_->col(j % channels).cwiseProduct(x.col(first + j / channels));
    Matrix images(y.rows() / channels, mapped.cols());
    inner_->apply(mapped, images, precision);
    y.middleCols(first, count) = images.reshaped(y.rows(), count);
  }
}

void ChannelOperator::applyAdjoint(const ConstMatrixRef &x, MatrixRef y, Precision precision) const {
  const Index channels = maps_->cols();
  y.setZero();
  for (Index first = 0; first < x.cols(); first += vectorsAtOnce()) {
    const Index count = std::min(vectorsAtOnce(), x.cols() - first);
    const Matrix images = x.middleCols(first, count).reshaped(x.rows() / channels, count * channels);
    Matrix mapped(maps_->rows(), images.cols());
    inner_->applyAdjoint(images, mapped, precision);
    for (Index j = 0; j < mapped.cols(); ++j)
      addScaledRows(maps_->col(j % channels), Op::adjoint, mapped.col(j), y.col(first + j / channels));
  }
}

} // namespace fioinv
