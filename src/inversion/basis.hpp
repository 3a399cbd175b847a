// S as it is, or conjugated by the Fourier transform, and the choice between the two.
#pragma once

#include "core/fourier.hpp"
#include "hmatrix/peeling.hpp"

namespace fioinv {

enum class Basis { automatic, native, fourier };

// U S U^H / scale, where U is the unitary Fourier transform or the identity. Counts the products with S.
class NormalInBasis final : public HermitianOperator {
public:
  NormalInBasis(const Team &team, const HermitianOperator &normal, const Grid &grid, Basis basis, double scale,
                Index &products);

  Index size() const override { return normal_.size(); }
  bool isReal() const override { return !fourier_ && normal_.isReal(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override;

private:
  const HermitianOperator &normal_;
  std::unique_ptr<LinearOperator> fourier_;
  double scale_;
  Index &products_;
};

// Whether a large block far from the diagonal has a clearly lower rank in the rival than in the favourite.
// A few probes settle it when the favourite compresses well. Collective.
bool compressesBetter(const Team &team, const Grid &grid, const HermitianOperator &rival,
                      const HermitianOperator &favourite, const CompressionTarget &target);

} // namespace fioinv
