// The diagonal and the trace of a matrix that is known by its products. Both are collective, and take any split of the
// rows over the ranks.
#pragma once

#include "core/communicator.hpp"

#include <functional>

namespace fioinv {

using ProbedProduct = std::function<Matrix(const ConstMatrixRef &x)>; // it is given real vectors only

// From a product with every unit vector.
Eigen::VectorXcd diagonalFromProducts(const Communicator &comm, Index localRows, const ProbedProduct &product);

// Of a Hermitian matrix. It is exact for a small or narrowly banded one, and otherwise an unbiased estimate from about
// a hundred products.
double traceFromProducts(const Communicator &comm, Index localRows, const ProbedProduct &product);

} // namespace fioinv
