// G = B B^H with B^H = M_k ... M_1 D, where D is diagonal and each M = V^H diag(m) V multiplies the cells of a Gabor
// frame by positive numbers. So G is positive definite by its form, however rough the numbers are. With several
// components at a point, each cell has a triangular matrix with those numbers on its diagonal (field_frame.hpp).
#pragma once

#include "inversion/inverse.hpp"
#include "inversion/symbol/field_frame.hpp"

namespace fioinv::symbol {

// Copies share their frames and multipliers. All that changes or applies it is collective.
class Parametrix final : public Inverse {
public:
  struct Factor {
    std::shared_ptr<const FieldFrame> frame;
    std::shared_ptr<const Cells> multiplier;
    std::shared_ptr<const Couplings> couplings;
  };

  explicit Parametrix(Index size) : size_(size) {}

  // D is the gain times the scaling, which has no columns for the identity. Where the scaling is zero the factors are
  // bypassed, and D is the gain times the bypass.
  const Matrix &scaling() const { return scaling_; }
  void setScaling(Matrix scaling, double bypass = 0);
  void multiplyScaling(const RealVector &factors);
  void multiplyGain(double factor) { gain_ *= factor; }
  const IndexList &bypassed() const { return bypassed_; } // of this rank's entries

  const std::vector<Factor> &factors() const { return factors_; }
  void setFactor(Index place, Factor factor); // which may be a new last one
  void dropFactors() { factors_.clear(); }
  // Applies the last factor once, with m^2, in place of twice. G is then only close to B B^H.
  void mergeLastPasses();

  double cost() const override;
  double bytes() const override;
  std::string describe() const;

  Index size() const override { return size_; }
  void apply(MatrixRef x) const override { apply(x, x, Precision::float64); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override; // x may be y
  bool hasHalf() const override { return true; }
  void applyHalf(MatrixRef x) const override;
  void applyHalfAdjoint(MatrixRef x) const override { multiply(true, false, x, x); }
  DeterminantParts determinantParts(const Communicator &comm) const override;

private:
  // By B^H if `inward`, and then by B if `outward`.
  void multiply(bool inward, bool outward, const ConstMatrixRef &x, MatrixRef y) const;
  void multiplyByDiagonal(bool inward, bool outward, const ConstMatrixRef &x, MatrixRef &y) const;
  void multiplyByFactors(bool inward, bool outward, const ConstMatrixRef &x, MatrixRef &y) const;

  Index size_;
  double gain_ = 1;
  Matrix scaling_;
  Matrix arrangedScaling_; // for the first factor
  IndexList bypassed_;
  double bypass_ = 0;
  std::vector<Factor> factors_;
  std::shared_ptr<const Cells> squared_; // of the last multiplier, if its passes are merged
};

} // namespace fioinv::symbol
