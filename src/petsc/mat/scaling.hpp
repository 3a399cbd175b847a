// What MatScale(), MatShift(), MatDiagonalScale(), MatDiagonalSet() and MatAXPY() have made of a matrix A:
//   factor diag(left) A diag(right) + shift I + diag(diagonal) + the addends.
// It works on PETSc's scalars, so with real ones it may treat the two parts of a pair differently.
#pragma once

#include "core/product.hpp"
#include "petsc/vectors.hpp"

#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace fioinv {

using ScalarColumn = Eigen::Matrix<PetscScalar, Eigen::Dynamic, 1>;
using BlockProduct = std::function<void(const ConstScalarsRef &x, ScalarsRef y)>;

class AddedMat;
struct Addend;

struct Scaling {
  PetscScalar factor = 1;
  PetscScalar shift = 0;
  std::optional<ScalarColumn> left, right, diagonal; // this rank's rows; each is present on all ranks or on none
  std::vector<Addend> addends;

  bool hasVectors() const { return left || right || diagonal; }
  bool addsToDiagonal() const { return shift != 0.0 || diagonal; }

  void scale(PetscScalar by);
  void scaleRows(const ScalarColumn &by);
  void scaleColumns(const ScalarColumn &by);
  void addToDiagonal(const ScalarColumn &values);
  void add(PetscScalar multiple, std::shared_ptr<const AddedMat> mat);

  // y = op(scaled A) x, given the product with op(A). With addends these two are collective.
  void multiply(Op op, const ConstScalarsRef &x, ScalarsRef y, const BlockProduct &unscaled) const;
  ScalarColumn diagonalOf(ScalarColumn unscaled) const;

  // These two look at this rank's rows only.
  bool keepsHermitian() const;
  bool treatsPairsAlike() const; // leaves out the addends
};

// A Mat that was added, with the scalings that were applied after that.
struct Addend {
  std::shared_ptr<const AddedMat> mat;
  Scaling scaling; // a factor, left and right
};

// Whether real scalars 2i and 2i + 1 are equal throughout. Always true with complex scalars.
bool hasEqualPairs(const ScalarColumn &values);

ScalarColumn localValues(Vec vector);
ScalarColumn localDiagonal(Mat mat); // by MatGetDiagonal(). Collective

} // namespace fioinv
