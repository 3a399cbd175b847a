// What any Mat says about itself. Nothing here is collective.
#pragma once

#include "core/types.hpp"

#include <petscdm.h>
#include <petscmat.h>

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
DM dmOf(Mat mat); // or null

bool isDense(Mat mat);
bool holdsEntries(Mat mat); // it is dense or AIJ
bool hasOperation(Mat mat, MatOperation operation);

bool isFlagged(Mat mat, PetscErrorCode (*query)(Mat, PetscBool *known, PetscBool *holds));
// True if any flag implies it. PETSc keeps flags through changes that make them false, such as MatDiagonalScale() and
// MatAXPY(), so no result may rely on a flag alone. AnyMat tests them.
bool isFlaggedHermitian(Mat mat);
bool isFlaggedHermitianOrSymmetric(Mat mat);

bool listsAdjoint(Mat mat);  // among its operations is a product with its transpose or adjoint
bool claimsAdjoint(Mat mat); // it lists one, or is flagged as being its own

} // namespace fioinv
