#include "petsc/mat/shell.hpp"

#include "core/layout.hpp"
#include "petsc/mat/added_mat.hpp"
#include "petsc/mat/entries.hpp"
#include "petsc/mat/submatrix.hpp"
#include "petsc/options.hpp"
#include "petsc/private_petsc.hpp"
#include "petsc/probes.hpp"

#include <fioinv.h>

namespace fioinv {
namespace {

void requireSquareLayout(const ShellMatrix &shell, const char *operation) {
  if (!shell.comm().onAllRanks(shell.localRows() == shell.localCols()))
    fail(Cause::unsupported, operation, " needs a square Mat with as many rows as columns on every rank");
}

void updateHermitianFlag(Mat mat) {
  const ShellMatrix &shell = *shellOf(mat);
  if (!shell.isHermitian()) return;
  const PetscBool hermitian = toPetscBool(shell.comm().onAllRanks(shell.scaling().keepsHermitian()));
  check(MatSetOption(mat, MAT_SYMMETRIC, realScalars ? hermitian : PETSC_FALSE));
  check(MatSetOption(mat, MAT_HERMITIAN, hermitian));
  check(MatSetOption(mat, MAT_SYMMETRY_ETERNAL, PETSC_TRUE)); // or MatAssemblyEnd() would forget it
}

ScalarColumn valuesOfLength(Vec vector, Index length) {
  ScalarColumn values = localValues(vector);
  if (values.size() != length)
    fail(Cause::badArgument, "The Vec has ", values.size(), " entries on a rank where the Mat has ", length,
         ". Take its layout from MatCreateVecs()");
  return values;
}

// The Mat stays as it was if a rank fails.
PetscErrorCode changeScaling(Mat mat, const std::function<void(const ShellMatrix &, Scaling &)> &change,
                             const CallSite &site = CallSite()) {
  const auto body = [&] {
    ShellMatrix &shell = *shellOf(mat);
    Scaling changed = shell.scaling();
    change(shell, changed);
    shell.comm().checkpoint();
    shell.scaling() = std::move(changed);
    markChanged(mat);
  };
  return guard(commOf(mat), body, site);
}

PetscErrorCode MatScale_FIO(Mat mat, PetscScalar factor) {
  return changeScaling(mat, [&](const ShellMatrix &, Scaling &scaling) { scaling.scale(factor); });
}

PetscErrorCode MatShift_FIO(Mat mat, PetscScalar shift) {
  return changeScaling(mat, [&](const ShellMatrix &shell, Scaling &scaling) {
    requireSquareLayout(shell, "MatShift()");
    scaling.shift += shift;
  });
}

PetscErrorCode MatDiagonalScale_FIO(Mat mat, Vec left, Vec right) {
  return changeScaling(mat, [&](const ShellMatrix &shell, Scaling &scaling) {
    if (left != nullptr) scaling.scaleRows(valuesOfLength(left, shell.localRows()));
    if (right != nullptr) scaling.scaleColumns(valuesOfLength(right, shell.localCols()));
  });
}

PetscErrorCode MatDiagonalSet_FIO(Mat mat, Vec diagonal, InsertMode mode) {
  return changeScaling(mat, [&](const ShellMatrix &shell, Scaling &scaling) {
    requireSquareLayout(shell, "MatDiagonalSet()");
    ScalarColumn values = valuesOfLength(diagonal, shell.localRows());
    if (mode == INSERT_VALUES) values -= scaling.diagonalOf(shell.unscaledDiagonal());
    scaling.addToDiagonal(values);
  });
}

std::shared_ptr<const AddedMat> addedMatOf(const ShellMatrix &shell, Mat other) {
  for (const Addend &addend : shell.scaling().addends)
    if (addend.mat->isSameAs(other)) return addend.mat;
  return std::make_shared<AddedMat>(shell.comm(), other, shell.isHermitian());
}

// The Mat stays as it was if this fails.
PetscErrorCode MatAXPY_FIO(Mat mat, PetscScalar multiple, Mat other, MatStructure /*structure*/) {
  return guard(commOf(mat), [&] {
    ShellMatrix &shell = *shellOf(mat);
    const std::shared_ptr<const AddedMat> added = addedMatOf(shell, other);
    Scaling before = shell.scaling();
    const std::optional<Failure> failure = attempt(commOf(mat), [&] {
      shell.scaling().add(multiple, added);
      markChanged(mat);
      added->requireNoCycle();
    });
    if (!failure) return;
    shell.scaling() = std::move(before);
    markChanged(mat);
    throw FailureError(*failure);
  });
}

PetscErrorCode MatGetDiagonal_FIO(Mat mat, Vec diagonal) {
  return guard(commOf(mat), [&] {
    const ShellMatrix &shell = *shellOf(mat);
    requireSquareLayout(shell, "MatGetDiagonal()");
    valuesOfLength(diagonal, shell.localRows());
    ScalarWriter(diagonal).scalars() = shell.scaling().diagonalOf(shell.unscaledDiagonal());
  });
}

// PETSc wants all the norms on every rank.
PetscErrorCode MatGetColumnNorms_FIO(Mat mat, PetscInt type, PetscReal *norms) {
  return guard(commOf(mat), [&] {
    if (type != NORM_2) fail(Cause::unsupported, "This Mat gives the norms of its columns for NORM_2 only");
    const ShellMatrix &shell = *shellOf(mat);
    const Layout columns = Layout::fromLocalSize(shell.comm(), shell.localCols());
    Eigen::Map<RealVector> all(norms, columns.size());
    all.setZero();
    all.segment(columns.first(), columns.localSize()) =
        shell.squaredColumnNorms(RealVector::Ones(shell.localRows())).cwiseSqrt();
    shell.comm().sum(norms, columns.size());
  });
}

PetscErrorCode MatNorm_FIO(Mat mat, NormType type, PetscReal *norm) {
  return guard(commOf(mat), [&] {
    if (type != NORM_FROBENIUS) fail(Cause::unsupported, "This Mat gives its norm for NORM_FROBENIUS only");
    const ShellMatrix &shell = *shellOf(mat);
    *norm = std::sqrt(shell.comm().sumOf(shell.squaredColumnNorms(RealVector::Ones(shell.localRows())).sum()));
  });
}

PetscErrorCode MatDuplicate_FIO(Mat mat, MatDuplicateOption option, Mat *copy) {
  return createShell(commOf(mat), copy, [&](Mat empty) {
    std::unique_ptr<ShellMatrix> context = shellOf(mat)->clone();
    if (option != MAT_COPY_VALUES) context->scaling() = {};
    PetscInt rowBlockSize = 1;
    PetscInt columnBlockSize = 1;
    check(MatGetBlockSizes(mat, &rowBlockSize, &columnBlockSize));
    makeShell(empty, std::move(context), rowBlockSize, columnBlockSize);
  });
}

void setContext(Mat mat, std::unique_ptr<ShellMatrix> context) {
  ShellMatrix *old = nullptr;
  check(MatShellGetContext(mat, &old));
  check(MatShellSetContext(mat, context.get()));
  static_cast<void>(context.release());
  delete old;
}

PetscErrorCode MatCopy_FIO(Mat source, Mat target, MatStructure /*structure*/) {
  return guard(commOf(source), [&] {
    const ShellMatrix &from = *shellOf(source);
    const ShellMatrix *to = shellOf(target);
    if (to == nullptr || typeid(*to) != typeid(from) || commOf(source) != commOf(target) ||
        to->localRows() != from.localRows() || to->localCols() != from.localCols())
      fail(Cause::unsupported,
           "This Mat can be copied only into one from MatDuplicate(). MatConvert() gives its entries");
    from.comm().checkpoint();
    setContext(target, from.clone());
    markChanged(target);
  });
}

PetscErrorCode MatDestroy_FIO(Mat mat) {
  return guard(PETSC_COMM_SELF, [&] { dismantleShell(mat); });
}

PetscErrorCode MatSetFromOptions_FIO(Mat mat, OptionItems PetscOptionsObject) {
  return guardOptions(commOf(mat), PetscOptionsObject, [&] { shellOf(mat)->readOptions(mat, PetscOptionsObject); });
}

std::vector<std::string> describeScaling(const Scaling &scaling) {
  std::vector<std::string> lines;
  if (scaling.factor != 1.0) lines.push_back(concatenate("scaled by ", scaling.factor));
  if (scaling.left) lines.emplace_back("rows scaled by a vector");
  if (scaling.right) lines.emplace_back("columns scaled by a vector");
  if (scaling.shift != 0.0) lines.push_back(concatenate("shifted by ", scaling.shift));
  if (scaling.diagonal) lines.emplace_back("a vector added to the diagonal");
  if (const size_t count = scaling.addends.size(); count > 0)
    lines.push_back(concatenate(count, count == 1 ? " other Mat" : " other Mats", " added"));
  return lines;
}

PetscErrorCode MatView_FIO(Mat mat, PetscViewer viewer) {
  return guard(commOf(mat), [&] {
    if (hasType(viewer, {PETSCVIEWERBINARY}))
      fail(Cause::unsupported, "This Mat has no entries to write. Call MatConvert() with MATDENSE first");
    if (!hasType(viewer, {PETSCVIEWERASCII})) return;
    const ShellMatrix &shell = *shellOf(mat);
    for (const auto &lines : {shell.describe(), describeScaling(shell.scaling())})
      for (const std::string &line : lines) check(PetscViewerASCIIPrintf(viewer, "%s\n", line.c_str()));
  });
}

void registerOperations(Mat mat) {
  registerProducts(mat);
  registerEntryOperations(mat);
  const std::vector<std::pair<MatOperation, ShellOperation>> operations{
      {MATOP_SCALE, asShellOperation(MatScale_FIO)},
      {MATOP_SHIFT, asShellOperation(MatShift_FIO)},
      {MATOP_DIAGONAL_SCALE, asShellOperation(MatDiagonalScale_FIO)},
      {MATOP_DIAGONAL_SET, asShellOperation(MatDiagonalSet_FIO)},
      {MATOP_AXPY, asShellOperation(MatAXPY_FIO)},
      {MATOP_GET_DIAGONAL, asShellOperation(MatGetDiagonal_FIO)},
      {MATOP_GET_COLUMN_NORMS, asShellOperation(MatGetColumnNorms_FIO)},
      {MATOP_NORM, asShellOperation(MatNorm_FIO)},
      {MATOP_DUPLICATE, asShellOperation(MatDuplicate_FIO)},
      {MATOP_CREATE_SUBMATRIX, asShellOperation(MatCreateSubMatrix_FIO)},
      {MATOP_COPY, asShellOperation(MatCopy_FIO)},
      {MATOP_SET_FROM_OPTIONS, asShellOperation(MatSetFromOptions_FIO)},
      {MATOP_VIEW, asShellOperation(MatView_FIO)},
      // PETSc's versions of these would take note of the rows and then never act on them.
      {MATOP_ZERO_ROWS, nullptr},
      {MATOP_ZERO_ROWS_COLUMNS, nullptr},
  };
  // Through MatShellSetOperation(), MatCopy() would overwrite the operations of any other shell with ours.
  for (const auto &[name, operation] : operations) check(MatSetOperation(mat, name, operation));
}

} // namespace

void ShellMatrix::multiply(Op op, const ConstScalarsRef &x, const ScalarsRef &y, Precision precision) const {
  if (scaling_.left || scaling_.right) precision = Precision::float64; // they may leave the range of a float
  scaling_.multiply(
      op, x, y, [&](const ConstScalarsRef &in, const ScalarsRef &out) { multiplyUnscaled(op, in, out, precision); });
}

RealVector ShellMatrix::squaredColumnNorms(const RealVector &weights) const {
  const auto normal = [&](const ConstScalarsRef &x, const ScalarsRef &y) {
    Scalars image(localRows_, x.cols());
    multiply(Op::plain, x, image);
    image.array().colwise() *= weights.array().cast<PetscScalar>();
    multiply(Op::adjoint, image, y);
  };
  return probeDiagonal(comm(), localCols_, normal).real().cwiseMax(0);
}

ScalarColumn ShellMatrix::unscaledDiagonal() const {
  return probeDiagonal(comm(), localCols_, [&](const ConstScalarsRef &x, const ScalarsRef &y) {
    multiplyUnscaled(Op::plain, x, y, Precision::float64);
  });
}

PetscErrorCode createShell(MPI_Comm mpiComm, Mat *result, const std::function<void(Mat)> &fill, const CallSite &site) {
  if (result != nullptr) *result = nullptr;
  Owned<Mat> mat;
  PetscCall(FIOInvInitializePackage());
  PetscCall(MatCreate(mpiComm, mat.out()));
  const auto body = [&] {
    requireNonNull(result, "The pointer for the new Mat");
    fill(mat);
    checkpoint(commOf(mat.get()));
    *result = mat;
  };
  const PetscErrorCode code = guard(commOf(mat.get()), body, site);
  if (code == PETSC_SUCCESS) mat.release();
  return code;
}

void makeShell(Mat mat, std::unique_ptr<ShellMatrix> context, PetscInt rowBlockSize, PetscInt columnBlockSize) {
  context->comm().checkpoint();
  check(MatSetSizes(mat, static_cast<PetscInt>(context->localRows()), static_cast<PetscInt>(context->localCols()),
                    PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSizes(mat, rowBlockSize, columnBlockSize));
  check(MatSetType(mat, MATSHELL));
  check(MatSetUp(mat));
  check(MatShellSetManageScalingShifts(mat));
  check(MatShellSetOperation(mat, MATOP_DESTROY, asShellOperation(MatDestroy_FIO)));
  setContext(mat, std::move(context));
  registerOperations(mat);
  updateHermitianFlag(mat);
}

void dismantleShell(Mat mat) {
  setContext(mat, nullptr);
  unregisterProducts(mat);
}

ShellMatrix *shellOf(Mat mat) {
  requireNonNull(mat, "The Mat");
  ShellMatrix *context = nullptr;
  if (hasShellProducts(mat)) check(MatShellGetContext(mat, &context));
  return context;
}

void markChanged(Mat mat) {
  increaseObjectState(mat);
  updateHermitianFlag(mat);
}

} // namespace fioinv
