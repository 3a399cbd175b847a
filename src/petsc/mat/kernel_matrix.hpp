// The context of an FIO Mat that is made from callbacks: its kernel, its settings, and a butterfly that is built at
// first need.
#pragma once

#include "butterfly/error_estimate.hpp"
#include "petsc/mat/fio_matrix.hpp"

namespace fioinv {

// Copies share the kernel, and the butterfly until one of them changes a setting.
class KernelMatrix final : public FioMatrix {
public:
  // The rows are counted as entries, not scalars.
  KernelMatrix(const MpiCommunicator &comm, Kernel kernel, Sampling sampling, Index localRows, Index globalRows);

  const Grid &grid() const override { return sampling().frequencies; }
  Index globalRows() const override { return definition_->globalRows; }
  const FioSettings &settings() const override { return settings_; }
  bool configure(const FioSettings &settings) override;
  const BuiltButterfly &built() const override;
  double estimateError() const override;

  std::unique_ptr<ShellMatrix> clone() const override { return std::make_unique<KernelMatrix>(*this); }
  void multiplyUnscaled(Op op, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const override;
  ScalarColumn unscaledDiagonal() const override;
  std::vector<std::string> describe() const override;

private:
  struct Definition {
    Kernel kernel;
    Sampling sampling;
    Index globalRows;
  };
  struct LazyButterfly {
    std::optional<BuiltButterfly> built;
    std::optional<ButterflyError> estimate;
  };

  const Kernel &kernel() const { return definition_->kernel; }
  const Sampling &sampling() const { return definition_->sampling; }
  Forward unscaledForward() const override;
  std::optional<RealVector> unscaledColumnSums(const RealVector &weights) const override;

  std::shared_ptr<const Definition> definition_;
  FioSettings settings_;
  std::shared_ptr<LazyButterfly> butterfly_ = std::make_shared<LazyButterfly>();
  std::shared_ptr<const LinearOperator> fourier_; // in the space domain
};

} // namespace fioinv
