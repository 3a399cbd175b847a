// Products with a diagonal matrix, whose results do not depend on the alignment of the arrays. Eigen's own treat the
// entries before the first aligned address apart, and round their complex products differently.
#pragma once

#include "core/product.hpp"

namespace fioinv {

// y = op(diag(factors)) x, where y may be x. The factors are a vector or a vector expression.
template <class Factors, class Input, class Output>
void scaleRows(const Factors &factors, Op op, const Input &x, Output &&y) {
  for (Index j = 0; j < x.cols(); ++j)
    for (Index i = 0; i < x.rows(); ++i)
      y(i, j) = (op == Op::plain ? factors[i] : Eigen::numext::conj(factors[i])) * x(i, j);
}

// y += op(diag(factors)) x
template <class Factors, class Input, class Output>
void addScaledRows(const Factors &factors, Op op, const Input &x, Output &&y) {
  for (Index j = 0; j < x.cols(); ++j)
    for (Index i = 0; i < x.rows(); ++i)
      y(i, j) += (op == Op::plain ? factors[i] : Eigen::numext::conj(factors[i])) * x(i, j);
}

} // namespace fioinv
