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

// y = conj(product(conj(x))). x is conjugated in place, and restored.
void multiplyConjugated(PetscErrorCode (*product)(Mat, Vec, Vec), Mat mat, Vec x, Vec y) {
  check(VecConjugate(x));
  check(product(mat, x, y));
  check(VecConjugate(x));
  check(VecConjugate(y));
}

// y = mat^H x by an operation of the Mat. Left to itself, MatMultHermitianTranspose() would trust a Hermitian flag.
void multiplyByListedAdjoint(Mat mat, Vec x, Vec y) {
  const bool prefersTranspose = realScalars || (!shellAdjointKeepsScaling && hasType(mat, {MATSHELL}));
  if (!hasOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE) ||
      (prefersTranspose && hasOperation(mat, MATOP_MULT_TRANSPOSE))) {
    multiplyConjugated(MatMultTranspose, mat, x, y);
  } else if (realScalars) {
    // With real scalars MatMultHermitianTranspose() looks for the transpose alone.
    ShellOperation adjoint = nullptr;
    check(MatGetOperation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE, &adjoint));
    check(reinterpret_cast<PetscErrorCode (*)(Mat, Vec, Vec)>(reinterpret_cast<void (*)()>(adjoint))(mat, x, y));
  } else {
    check(MatMultHermitianTranspose(mat, x, y));
  }
}

bool hasExactAdjoint(Mat mat) { return holdsEntries(mat) || shellOf(mat) != nullptr; }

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

// The two sides of y^H (A x) = (A^H y)^H x for random x and y.
struct AnyMat::DotProducts {
  Complex forward, backward;
  // With entries of variance 1 in x and y, these norms are the typical size of either inner product.
  double imageNorm, coimageNorm;

  double mismatch() const {
    return forward == backward ? 0 : std::abs(forward - backward) / std::max(imageNorm, coimageNorm);
  }
};

AnyMat::DotProducts AnyMat::dotProducts(Route adjoint, std::uint64_t key) const {
  const Scalars x = randomRightVector(mat_, key);
  const Scalars y = randomLeftVector(mat_, key + 1);
  const Scalars image = times(x);
  const Scalars coimage = multiplyColumns(adjoint, y);
  const double imageNorm = normOfScalars(*comm_, image);
  const double coimageNorm = normOfScalars(*comm_, coimage);
  return {cosineBetween(*comm_, y, image) * imageNorm * normOfScalars(*comm_, y),
          cosineBetween(*comm_, coimage, x) * coimageNorm * normOfScalars(*comm_, x), imageNorm, coimageNorm};
}

// A symmetry flag may be out of date, so each way to apply the adjoint must pass the dot-product test. The Mat's own
// adjoint operation comes first, since it stays right through changes that PETSc does not note. It is tested too, since
// that of a PETSc wrapper may rely on a flag.
std::optional<AnyMat::Route> AnyMat::routeOfAdjoint() const {
  if (hasExactAdjoint(mat_) || !isFlaggedHermitianOrSymmetric(mat_)) return Route::listedAdjoint;
  if (comm_->onAllRanks(adjointRoute_->stamp == stampOf(mat_))) return adjointRoute_->route;
  std::optional<Route> best;
  double least = tuning::adjointTolerance;
  for (const Route route : {Route::listedAdjoint, Route::plain, Route::conjugated}) {
    const bool exists = route == Route::listedAdjoint
                            ? listedAdjointRuns()
                            : shapeOf(mat_).isSquare() && (route == Route::plain || !realScalars);
    if (!exists) continue;
    const double mismatch = dotProducts(route, adjointProbeKey).mismatch();
    if (std::isnan(mismatch)) return route; // the caller reports products that are not finite
    if (mismatch > least) continue;
    best = route;
    least = mismatch;
    if (mismatch <= tuning::hermitianTolerance) break;
  }
  *adjointRoute_ = {stampOf(mat_), best};
  return best;
}

AnyMat::Route AnyMat::requireRouteOfAdjoint() const {
  if (const std::optional<Route> route = routeOfAdjoint()) return *route;
  fail(Cause::badArgument, "The Mat is flagged symmetric or Hermitian but is not, as after MatDiagonalScale(), and it ",
       "has no adjoint that matches its product. Give a shell MATOP_MULT_TRANSPOSE");
}

bool AnyMat::hasAdjoint() const {
  if (hasExactAdjoint(mat_)) return true;
  return isFlaggedHermitianOrSymmetric(mat_) ? routeOfAdjoint().has_value() : listedAdjointRuns();
}

bool AnyMat::listedAdjointRuns() const {
  if (!listsAdjoint(mat_)) return false;
  if (hasType(mat(), {MATSHELL})) return true;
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
  for (std::uint64_t probe = 0; probe < tuning::adjointProbes; ++probe) {
    const DotProducts test = dotProducts(requireRouteOfAdjoint(), adjointProbeKey + 2 * probe);
    if (!std::isfinite(test.imageNorm) || !std::isfinite(test.coimageNorm))
      fail(Cause::notFinite, "The ", std::isfinite(test.imageNorm) ? "adjoint" : "product",
           " of K with a finite vector is not finite. Look for a NaN or an infinity in the operator");
    if (test.mismatch() > tuning::adjointTolerance)
      fail(Cause::inaccurate, "The adjoint of K does not match its product: y^H (K x) = ", test.forward,
           " but (K^H y)^H x = ", test.backward,
           ". MATOP_MULT_TRANSPOSE must not conjugate and MATOP_MULT_HERMITIAN_TRANSPOSE must; before PETSc 3.21 the "
           "latter also misses MatScale() and MatShift()");
  }
}

double AnyMat::asymmetry() const { return dotProducts(Route::plain, adjointProbeKey).mismatch(); }

// True also if the products are not finite, which the caller reports.
bool AnyMat::isHermitianAsFlagged() const {
  return isFlaggedHermitian(mat_) && shapeOf(mat_).isSquare() && !(asymmetry() > tuning::allowedMatAsymmetry);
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
  const Route route = adjoint ? requireRouteOfAdjoint() : Route::plain;
  if (x.cols() < 2) return multiplyColumns(route, x);
  // Subtypes, such as those for GPUs, need not have a product with a dense Mat on the host.
  if (hasType(mat(), {MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE}) || shellOf(mat_) != nullptr)
    return multiplyBlock(adjoint, x);
  if (isShellWithBlockProduct() && (!adjoint || hasOperation(mat_, MATOP_MULT_TRANSPOSE))) {
    // PETSc drops MatShift() from a shell's block product, which one more product reveals.
    Scalars y = multiplyBlock(adjoint, x);
    MatStamp &trusted = trustedBlockProduct_[adjoint ? 1 : 0];
    if (trusted == stampOf(mat_)) return y;
    const Scalars sum = multiplyColumns(route, x.rowwise().sum());
    if (relativeDistance(*comm_, sum, y.rowwise().sum()) <= tuning::blockProductTolerance) {
      if (normOfScalars(*comm_, sum) > 0) trusted = stampOf(mat_);
      return y;
    }
  }
  return multiplyColumns(route, x);
}

Scalars AnyMat::multiplyColumns(Route route, const ConstScalarsRef &x) const {
  const bool adjoint = route == Route::listedAdjoint;
  // Created anew for each call, since a failed product leaves them locked.
  Owned<Vec> in;
  Owned<Vec> out;
  comm_->checkpoint();
  check(MatCreateVecs(mat_, (adjoint ? out : in).out(), (adjoint ? in : out).out()));
  Scalars y(adjoint ? localCols_ : localRows_, x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    ScalarWriter(in.get()).scalars() = x.col(j);
    callForeign(comm_->mpi(), [&] {
      if (route == Route::plain) check(MatMult(mat_, in, out));
      if (route == Route::conjugated) multiplyConjugated(MatMult, mat_, in, out);
      if (route == Route::listedAdjoint) multiplyByListedAdjoint(mat_, in, out);
    });
    y.col(j) = ScalarReader(out.get()).scalars();
  }
  return y;
}

// Wraps the memory of a single vector in a Vec. Only for fioinv's own Mats, since others may need Vecs from their
// MatCreateVecs().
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
