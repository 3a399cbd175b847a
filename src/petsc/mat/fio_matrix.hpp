// What the contexts of all FIO Mats have in common: a butterfly, its settings, and a grid of unknowns.
#pragma once

#include "normal/forward.hpp"
#include "petsc/mat/shell.hpp"

#include <array>
#include <fioinv.h>

namespace fioinv {

// In the order of the public enumerations.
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

class FioMatrix : public ShellMatrix {
public:
  virtual const Grid &grid() const = 0; // of the columns
  virtual Index globalRows() const = 0; // counted as entries, not scalars
  virtual const FioSettings &settings() const = 0;
  std::unique_ptr<FioMatrix> copy() const {
    return std::unique_ptr<FioMatrix>(static_cast<FioMatrix *>(clone().release()));
  }

  // The rest is collective. This one checks the settings, and tells whether they change the products.
  virtual bool configure(const FioSettings &settings) = 0;
  virtual const BuiltButterfly &built() const = 0;
  virtual double estimateError() const = 0;
  // K for the numerical layers, with the domain, scalings and shift that the Mat has at this call. Whatever changes
  // those also increases the PetscObjectState of the Mat. The result holds a copy of this context. Builds the butterfly
  // if need be.
  Forward forward() const;
  // False after MatAXPY(), and with real scalars after a MatDiagonalScale() that treats real and imaginary parts
  // differently, which leaves the product linear only over the reals. The Mat is then known only by its products.
  virtual bool keepsStructure() const {
    return scaling().addends.empty() && (!realScalars || comm().onAllRanks(scaling().treatsPairsAlike()));
  }

  RealVector squaredColumnNorms(const RealVector &weights) const final;
  bool isHermitian() const final { return false; }
  void readOptions(Mat mat, OptionItems PetscOptionsObject) final;

protected:
  using ShellMatrix::ShellMatrix;

  virtual Forward unscaledForward() const = 0; // all but its product, which may point into this context
  // The weighted sums of the squared moduli in this rank's columns, one weight and one sum an entry. Nothing if that
  // takes a product for each column.
  virtual std::optional<RealVector> unscaledColumnSums(const RealVector &weights) const = 0;
};

// For any other Mat, the first gives null and the last throws. With real scalars the vectors have Packing::pairs.
inline FioMatrix *fioMatrixOf(Mat mat) { return dynamic_cast<FioMatrix *>(shellOf(mat)); }
inline bool isFioMat(Mat mat) { return fioMatrixOf(mat) != nullptr; }
const FioMatrix &requireFioMatrix(Mat mat);

// Its products, with the scaling.
std::shared_ptr<const LinearOperator> operatorOf(std::shared_ptr<const FioMatrix> matrix);

// For the functions that create FIO Mats.
void requireIndexable(double count, const char *what);
void makeFioShell(Mat mat, std::unique_ptr<FioMatrix> matrix);

// With real scalars each complex entry is a pair. These go from one value for each entry to one for each scalar, and
// back.
template <class Column>
Column repeatForPairs(const Column &values) {
  return values.transpose().replicate(scalarsPerEntry(Packing::pairs), 1).reshaped();
}

template <class Column>
Column firstOfPairs(const Column &values) {
  constexpr Index parts = scalarsPerEntry(Packing::pairs);
  return values.reshaped(parts, values.size() / parts).row(0).transpose();
}

} // namespace fioinv
