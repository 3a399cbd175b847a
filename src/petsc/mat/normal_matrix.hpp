// The Mat of MatCreateFIONormal(). While R is I, lambda is the shift of its scaling, so that MatShift() and MatScale()
// act on it. With another R, MatScale() still multiplies lambda, and MatShift() adds a multiple of I beside lambda R.
#pragma once

#include "normal/product_choice.hpp"
#include "petsc/mat/normal_form.hpp"
#include "petsc/mat/shell.hpp"

namespace fioinv {

inline constexpr std::array productTypeNames{"auto", "pair", "convolution"}; // in the order of both enumerations

class NormalMatrix final : public ShellMatrix {
public:
  NormalMatrix(MPI_Comm mpiComm, Mat forward);

  Mat forward() const { return unscaled_.source.mat(); }
  Vec weights() const { return weights_; } // null for 1
  Mat regularizer() const { return unscaled_.regularizer ? unscaled_.regularizer->mat() : nullptr; }
  // Whether the scaling has left S = factor K^H diag(w) K + lambda R + shift I, with a positive factor, and with a
  // shift that is negative only without R.
  bool isPlain() const;
  // These two require isPlain(). The second is collective.
  NormalForm form() const;
  Normal value() const;

  const ProductSettings &productSettings() const { return productSettings_; }
  bool hasRealUnknowns() const { return unscaled_.hasRealUnknowns; }
  std::shared_ptr<const Convolution> convolution() const { return prepared().choice.convolution; } // collective

  void setProductSettings(const ProductSettings &settings);
  void setRealUnknowns(bool real);
  void setWeights(Vec weights);
  double lambda() const;
  void setShift(double lambda);
  void setRelativeShift(double ratio);
  double relativeShift() const;

  // Recomputes lambda from the relative shift, if one was given. So that shift holds through changes of the weights and
  // of R, and the order of the calls does not matter.
  void updateLambdaFromRatio();

  // Forgets the relative shift if MatShift() has changed lambda since. MatScale() keeps the ratio as it is.
  void dropRatioIfShifted();
  void setRegularizer(Mat mat, Mat regularizer);
  void formRightHandSide(Vec data, Vec prior, Vec rhs) const;
  std::unique_ptr<ShellMatrix> clone() const override { return std::make_unique<NormalMatrix>(*this); }
  bool isHermitian() const override { return true; }

  void multiplyUnscaled(Op op, const ConstScalarsRef &x, ScalarsRef y, Precision precision) const override;
  ScalarColumn unscaledDiagonal() const override;
  std::vector<std::string> describe() const override;
  void readOptions(Mat mat, OptionItems PetscOptionsObject) override;

private:
  using ForwardKey = std::pair<MatStamp, double>; // with the memory budget of K, which its stamp omits

  // S before its scaling. It is made at first need, and anew when something in its key has changed.
  struct Prepared {
    std::tuple<ForwardKey, MatStamp, double, double> key; // K, R, and the penalty
    ProductChoice choice;
    Normal value;
  };

  const Prepared &prepared() const;
  std::vector<std::string> describeProduct() const;
  ScalarColumn valuesInLayout(bool ofRows, const char *name, Vec vector) const;
  bool lambdaMatchesRatio() const;
  void assignLambda(double lambda);
  void requireRegularizer(Mat mat, Mat regularizer) const;
  ScalarColumn diagonalOfRegularizer() const;
  double traceOfRegularizer() const;
  double lambdaPerRatio() const;

  NormalForm unscaled_; // without lambda
  Owned<Vec> weights_;  // never changed, only replaced
  ProductSettings productSettings_;
  mutable std::shared_ptr<const Prepared> prepared_;
  mutable std::shared_ptr<const FioGram> fioGram_; // it outlasts changes of the penalty
  mutable ForwardKey keyOfFioGram_;
  PetscScalar regularizerWeight_ = 0; // lambda before the scaling; 0 while R is I
  std::optional<double> ratio_;
  double unscaledLambdaOfRatio_ = 0;
};

// Null for any other Mat. The second is null also unless isPlain(). Neither is collective. A change of K or of R does
// not change the PetscObjectState of S.
inline NormalMatrix *normalMatrixOf(Mat mat) { return dynamic_cast<NormalMatrix *>(shellOf(mat)); }
inline const NormalMatrix *plainNormalMatrixOf(Mat mat) {
  const NormalMatrix *normal = normalMatrixOf(mat);
  return normal != nullptr && normal->isPlain() ? normal : nullptr;
}

} // namespace fioinv
