// The last step when the rows' grid is too coarse for the root, much too fine, or has a prime factor above 7. It folds
// the root's spectrum onto the rows' grid, which may have any size, and puts the root's reference phase back.
#pragma once

#include "butterfly/spectral/plan.hpp"
#include "core/layout.hpp"

namespace fioinv::spectral {

// All of it is collective.
class Regridding {
public:
  Regridding(const Communicator &comm, const Kernel &kernel, const Sampling &sampling, const Plan &plan,
             const Support &rootSupport);

  Index localRootSize() const { return localRootSize_; }
  void apply(const ConstMatrixRef &atRoot, MatrixRef atRows) const;
  void applyAdjoint(const ConstMatrixRef &atRows, MatrixRef &atRoot) const;

private:
  Index localRootSize_;
  std::unique_ptr<LinearOperator> rootFourier_;
  std::unique_ptr<LinearOperator> rowFourier_;
  RowExchange aliases_;
  Eigen::VectorXcd phasors_;
};

} // namespace fioinv::spectral
