// Any Mat, known by its products with blocks of vectors in its own layout.
#pragma once

#include "petsc/boundary.hpp"
#include "petsc/petsc_team.hpp"
#include "petsc/vectors.hpp"

#include <initializer_list>

namespace fioinv {

// Tells whether a Mat is still the one that was seen earlier, and unchanged.
struct MatStamp {
  PetscObjectId id = 0;
  PetscObjectState state = 0;

  bool operator==(const MatStamp &other) const { return id == other.id && state == other.state; }
  bool operator!=(const MatStamp &other) const { return !(*this == other); }
};

MatStamp stampOf(Mat mat); // which may be null

// Where the rows and columns of each rank start, and then their number.
struct MatShape {
  std::vector<PetscInt> rowStarts;
  std::vector<PetscInt> columnStarts;

  Index rows() const { return rowStarts.back(); }
  Index cols() const { return columnStarts.back(); }
  bool isSquare() const { return rowStarts == columnStarts; } // in its layout too
  bool operator==(const MatShape &other) const {
    return rowStarts == other.rowStarts && columnStarts == other.columnStarts;
  }
};

MatShape shapeOf(Mat mat);

bool hasType(Mat mat, std::initializer_list<MatType> types);
bool isFlaggedHermitian(Mat mat);

// Everything is collective.
class AnyMat {
public:
  AnyMat(const PetscTeam &team, Mat mat);

  Mat mat() const { return mat_; }
  Scalars times(const ConstScalarsRef &x) const { return multiply(false, x); }
  Scalars adjointTimes(const ConstScalarsRef &x) const { return multiply(true, x); }

  bool hasAdjoint() const;
  // The dot-product test. Throws if the adjoint is not that of the product.
  void requireMatchingAdjoint() const;

private:
  Scalars multiply(bool adjoint, const ConstScalarsRef &x) const;
  Scalars multiplyColumns(bool adjoint, const ConstScalarsRef &x) const;
  Scalars multiplyBlock(bool adjoint, const ConstScalarsRef &x) const;
  bool isShellWithBlockProduct() const;

  const PetscTeam *team_;
  Owned<Mat> mat_;
  Owned<Vec> right_;
  Owned<Vec> left_;
};

} // namespace fioinv
