#include "petsc/any_mat.hpp"

#include "petsc/foreign_call.hpp"
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

constexpr std::uint64_t adjointProbeKey = 0xad701;
constexpr int adjointProbes = 2;

// y = mat^H x, where x may be changed and restored meanwhile.
void multiplyAdjoint(Mat mat, Vec x, Vec y) {
  if (isFlagged(mat, MatIsHermitianKnown)) {
    check(MatMult(mat, x, y));
  } else if (!shellAdjointKeepsScaling && hasType(mat, {MATSHELL}) && hasOperation(mat, MATOP_MULT_TRANSPOSE)) {
    check(VecConjugate(x));
    check(MatMultTranspose(mat, x, y));
    check(VecConjugate(x));
    check(VecConjugate(y));
  } else if (realScalars && !hasOperation(mat, MATOP_MULT_TRANSPOSE) &&
             hasOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE)) {
    // With real scalars MatMultHermitianTranspose() looks for the transpose alone.
    ShellOperation adjoint = nullptr;
    check(MatGetOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE, &adjoint));
    check(reinterpret_cast<PetscErrorCode (*)(Mat, Vec, Vec)>(reinterpret_cast<void (*)()>(adjoint))(mat, x, y));
  } else {
    check(MatMultHermitianTranspose(mat, x, y));
  }
}

Owned<Vec> vecOver(const MpiCommunicator &comm, const ConstScalarsRef &column, Index globalRows) {
  Owned<Vec> vector;
  const auto rows = static_cast<PetscInt>(column.rows());
  if (comm.size() == 1)
    check(VecCreateSeqWithArray(comm.mpi(), 1, rows, column.data(), vector.out()));
  else
    check(VecCreateMPIWithArray(comm.mpi(), 1, rows, static_cast<PetscInt>(globalRows), column.data(), vector.out()));
  return vector;
}

} // namespace

Owned<Mat> denseMatOver(const MpiCommunicator &comm, const ConstScalarsRef &localRows, Index globalRows) {
  Owned<Mat> mat;
  comm.checkpoint();
  check(MatCreateDense(comm.mpi(), static_cast<PetscInt>(localRows.rows()), PETSC_DECIDE,
                       static_cast<PetscInt>(globalRows), static_cast<PetscInt>(localRows.cols()),
                       const_cast<PetscScalar *>(localRows.data()), mat.out()));
  check(MatSetOption(mat, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  return mat;
}

AnyMat::AnyMat(const MpiCommunicator &comm, Mat mat)
    : comm_(std::make_shared<MpiCommunicator>(comm)), mat_(Owned<Mat>::share(mat)) {
  check(MatGetLocalSize(mat, &localRows_, &localCols_));
}

bool AnyMat::hasAdjoint() const {
  if (holdsEntries(mat_) || isFioMat(mat_)) return true;
  if (!claimsAdjoint(mat_)) return false;
  if (hasType(mat_, {MATSHELL})) return true;
  // Wrappers, such as Python Mats and virtual submatrices, claim an adjoint whether or not there is one behind them.
  comm_->checkpoint();
  Owned<Vec> input;
  Owned<Vec> output;
  check(MatCreateVecs(mat_, output.out(), input.out()));
  check(VecSet(input, 0));
  // PETSc's own fallback from the adjoint to the transpose leaks a vector when it fails.
  const auto product =
      hasOperation(mat_, MATOP_MULT_HERMITIAN_TRANSPOSE) ? MatMultHermitianTranspose : MatMultTranspose;
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  const PetscErrorCode code = product(mat_, input, output);
  check(PetscPopErrorHandler());
  return comm_->onAllRanks(code != PETSC_ERR_SUP);
}

void AnyMat::requireMatchingAdjoint() const {
  if (holdsEntries(mat_) || isFioMat(mat_)) return;
  for (std::uint64_t probe = 0; probe < adjointProbes; ++probe) {
    const Scalars x = randomRightVector(mat_, adjointProbeKey + 2 * probe);
    const Scalars y = randomLeftVector(mat_, adjointProbeKey + 2 * probe + 1);
    const Scalars image = times(x);
    const Scalars coimage = adjointTimes(y);
    const double imageNorm = normOfScalars(*comm_, image);
    const double coimageNorm = normOfScalars(*comm_, coimage);
    if (!std::isfinite(imageNorm) || !std::isfinite(coimageNorm))
      fail(Cause::notFinite, "The ", std::isfinite(imageNorm) ? "adjoint" : "product",
           " of K with a finite vector is not finite. Look for a NaN or an infinity in the operator");

    const Complex forward = cosineBetween(*comm_, y, image) * imageNorm * normOfScalars(*comm_, y);
    const Complex backward = cosineBetween(*comm_, coimage, x) * coimageNorm * normOfScalars(*comm_, x);
    // With entries of variance 1 in x and y, these norms are the typical size of either inner product.
    if (std::abs(forward - backward) > tuning::adjointTolerance * std::max(imageNorm, coimageNorm))
      fail(Cause::inaccurate, "The adjoint of K does not match its product: y^H (K x) = ", forward,
           " but (K^H y)^H x = ", backward,
           ". MATOP_MULT_TRANSPOSE must not conjugate and MATOP_MULT_HERMITIAN_TRANSPOSE must; before PETSc 3.21 the "
           "latter also misses MatScale() and MatShift()");
  }
}

double AnyMat::asymmetry() const {
  const Scalars x = randomRightVector(mat_, adjointProbeKey);
  const Scalars y = randomRightVector(mat_, adjointProbeKey + 1);
  const Scalars imageOfX = times(x);
  const Scalars imageOfY = times(y);
  const double first = normOfScalars(*comm_, imageOfX);
  const double second = normOfScalars(*comm_, imageOfY);
  if (first == 0 && second == 0) return 0;
  const double larger = std::max(first, second);
  const Complex forward = cosineBetween(*comm_, y, imageOfX) * (first / larger) * normOfScalars(*comm_, y);
  const Complex backward = cosineBetween(*comm_, imageOfY, x) * (second / larger) * normOfScalars(*comm_, x);
  return std::abs(forward - backward);
}

bool AnyMat::isShellWithBlockProduct() const {
  // MatShellSetMatProductOperation() composes a function of this name with the Mat.
  const char *name =
      comm_->size() == 1 ? "MatProductSetFromOptions_shell_seqdense_C" : "MatProductSetFromOptions_shell_mpidense_C";
  ShellOperation product = nullptr;
  check(PetscObjectQueryFunction(asObject(mat_.get()), name, &product));
  return product != nullptr;
}

Scalars AnyMat::multiply(bool adjoint, const ConstScalarsRef &x) const {
  if (x.cols() == 1 && !adjoint && shellOf(mat_) != nullptr) return multiplyWithoutCopies(x);
  if (x.cols() < 2) return multiplyColumns(adjoint, x);
  // Subtypes, such as those for GPUs, need not have a product with a dense Mat on the host.
  if (hasType(mat_, {MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE}) || shellOf(mat_) != nullptr)
    return multiplyBlock(adjoint, x);
  if (isShellWithBlockProduct() && (!adjoint || hasOperation(mat_, MATOP_MULT_TRANSPOSE))) {
    // PETSc drops MatShift() from a shell's block product, which one more product reveals.
    Scalars y = multiplyBlock(adjoint, x);
    MatStamp &trusted = trustedBlockProduct_[adjoint ? 1 : 0];
    if (trusted == stampOf(mat_)) return y;
    const Scalars sum = multiplyColumns(adjoint, x.rowwise().sum());
    if (relativeDistance(*comm_, sum, y.rowwise().sum()) <= tuning::blockProductTolerance) {
      if (normOfScalars(*comm_, sum) > 0) trusted = stampOf(mat_);
      return y;
    }
  }
  return multiplyColumns(adjoint, x);
}

Scalars AnyMat::multiplyColumns(bool adjoint, const ConstScalarsRef &x) const {
  // New each time, since a failed product leaves them locked.
  Owned<Vec> in;
  Owned<Vec> out;
  comm_->checkpoint();
  check(MatCreateVecs(mat_, (adjoint ? out : in).out(), (adjoint ? in : out).out()));
  Scalars y(adjoint ? localCols_ : localRows_, x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    ScalarWriter(in.get()).scalars() = x.col(j);
    callForeign(comm_->mpi(), [&] { adjoint ? multiplyAdjoint(mat_, in, out) : check(MatMult(mat_, in, out)); });
    y.col(j) = ScalarReader(out.get()).scalars();
  }
  return y;
}

// One vector, for the library's own Mats. Others may expect the Vecs that they create.
Scalars AnyMat::multiplyWithoutCopies(const ConstScalarsRef &x) const {
  const MatShape shape = shapeOf(mat_);
  Scalars y(localRows_, 1);
  comm_->checkpoint();
  const Owned<Vec> in = vecOver(*comm_, x, shape.cols());
  const Owned<Vec> out = vecOver(*comm_, y, shape.rows());
  callForeign(comm_->mpi(), [&] { check(MatMult(mat_, in, out)); });
  return y;
}

Scalars AnyMat::multiplyBlock(bool adjoint, const ConstScalarsRef &x) const {
  // PETSc has no block product with the adjoint: K^H x = conj(K^T conj(x)).
  Scalars copy;
  const bool copies = (adjoint && !realScalars) || x.outerStride() != x.rows();
  if (copies) copy = adjoint ? Scalars(x.conjugate()) : Scalars(x);
  const MatShape shape = shapeOf(mat_);
  const Owned<Mat> in = denseMatOver(*comm_, copies ? ConstScalarsRef(copy) : x, adjoint ? shape.rows() : shape.cols());
  Owned<Mat> out;
  const auto product = adjoint ? MatTransposeMatMult : MatMatMult;
  callForeign(comm_->mpi(), [&] { check(product(mat_, in, MAT_INITIAL_MATRIX, PETSC_DEFAULT, out.out())); });
  const ScalarReader y(out.get());
  return adjoint ? Scalars(y.scalars().conjugate()) : Scalars(y.scalars());
}

} // namespace fioinv
