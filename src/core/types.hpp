// The scalar, index and matrix types of the numerical layers. They do not depend on how PETSc was configured.
#pragma once

#include <Eigen/Core>
#include <complex>
#include <vector>

namespace fioinv {

using Index = Eigen::Index;
using IndexList = std::vector<Index>;
using Complex = std::complex<double>;

using Matrix = Eigen::MatrixXcd;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstMatrixRef = Eigen::Ref<const Matrix>;
using RealVector = Eigen::VectorXd;

using SingleMatrix = Eigen::MatrixXcf;
using SingleMatrixRef = Eigen::Ref<SingleMatrix>;
using ConstSingleMatrixRef = Eigen::Ref<const SingleMatrix>;

enum class Precision { float32, float64 };

template <class Container>
Index sizeOf(const Container &container) {
  return static_cast<Index>(container.size());
}

} // namespace fioinv
