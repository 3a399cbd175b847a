// The inverse that a factorization gives: G = B B^H with B = scale^-1/2 U^H W V. W is the product of the stages, and U
// is the identity or the Fourier transform between its phases. V is U made unitary, without any scaling of columns.
#pragma once

#include "core/grid.hpp"
#include "core/layout.hpp"
#include "hif/factored_inverse.hpp"
#include "inversion/inverse.hpp"

#include <memory>

namespace fioinv {

class InverseFromFactors final : public Inverse {
public:
  // The factors invert U S U^H / scale. Any rank may hold any of their blocks. Collective.
  InverseFromFactors(const Communicator &comm, const Grid &grid, Basis basis, double scale, FactoredInverse factors);

  const Grid &grid() const { return grid_; }
  double scale() const { return scale_; }
  const FactoredInverse &factors() const { return factors_; }

  Index size() const override { return grid_.size(); }
  Basis basis() const override { return fourier_ ? Basis::fourier : Basis::native; }
  using Inverse::apply;
  void apply(MatrixRef x) const override;
  bool hasHalf() const override { return true; }
  void applyHalf(MatrixRef x) const override;
  void applyHalfAdjoint(MatrixRef x) const override;
  double logDeterminant() const override;
  bool isFactored() const override { return true; }
  const InverseFromFactors &factored() const override { return *this; }

private:
  void applyFactor(MatrixRef x) const;
  void applyFactorAdjoint(MatrixRef x) const;

  Grid grid_;
  double scale_;
  FactoredInverse factors_;
  std::vector<RowExchange> stageRows_;
  std::unique_ptr<const LinearOperator> fourier_;
  RealVector unscaling_; // turns U into V; empty if they are equal
};

} // namespace fioinv
