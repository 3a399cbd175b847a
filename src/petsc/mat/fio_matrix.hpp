// The context of an FIO Mat: its kernel, its settings, and a butterfly that is built at first need.
#pragma once

#include "butterfly/butterfly.hpp"
#include "petsc/mat/butterfly_error.hpp"
#include "petsc/mat/shell.hpp"

#include <array>
#include <fioinv.h>

namespace fioinv {

// In the order of the public enumerations.
inline constexpr std::array fioTypeNames{"auto", "id", "spectral"};
inline constexpr std::array fioDomainNames{"frequency", "space"};
inline constexpr std::array fioEstimateNames{"auto", "exact", "sampled"};

struct FioSettings {
  double tolerance = 1e-6;
  MatFIOType type = MAT_FIO_AUTO;
  MatFIODomain domain = MAT_FIO_FREQUENCY;
  double budgetMegabytes = 0;
  MatFIOEstimateType estimateType = MAT_FIO_ESTIMATE_AUTO;
  bool warns = true; // when the butterfly cannot meet the tolerance
};

// Copies share the kernel, and the butterfly until one of them changes a setting.
class FioMatrix final : public ShellMatrix {
public:
  // The rows are counted as entries, not scalars.
  FioMatrix(const PetscTeam &team, Kernel kernel, Sampling sampling, Index localRows, Index globalRows);

  const Kernel &kernel() const { return definition_->kernel; }
  const Sampling &sampling() const { return definition_->sampling; }
  Index globalRows() const { return definition_->globalRows; }
  const FioSettings &settings() const { return settings_; }

  // The rest is collective. This one checks the settings, and tells whether they change the products.
  bool configure(const FioSettings &settings);
  const BuiltButterfly &built() const;
  double estimateError() const;

  std::unique_ptr<ShellMatrix> clone() const override { return std::make_unique<FioMatrix>(*this); }
  void multiplyUnscaled(Op op, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const override;
  ScalarColumn unscaledDiagonal() const override;
  RealVector squaredColumnNorms(const RealVector &weights) const override;
  bool isHermitian() const override { return false; }
  std::vector<std::string> describe() const override;
  void readOptions(Mat mat, OptionItems PetscOptionsObject) override;

private:
  struct Definition {
    Kernel kernel;
    Sampling sampling;
    Index globalRows;
  };
  struct Factorization {
    std::optional<BuiltButterfly> built;
    std::optional<ButterflyError> estimate;
  };

  std::shared_ptr<const Definition> definition_;
  FioSettings settings_;
  std::shared_ptr<Factorization> factorization_ = std::make_shared<Factorization>();
  std::shared_ptr<const LinearOperator> fourier_; // in the space domain
};

// Null for any other Mat.
inline FioMatrix *fioMatrixOf(Mat mat) { return dynamic_cast<FioMatrix *>(shellOf(mat)); }

inline MatFIOType publicTypeOf(ButterflyType type) {
  return type == ButterflyType::spectral ? MAT_FIO_SPECTRAL : MAT_FIO_ID;
}

} // namespace fioinv
