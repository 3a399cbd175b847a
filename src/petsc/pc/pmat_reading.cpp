#include "petsc/pc/pmat_reading.hpp"

#include "petsc/mat/fio_matrix.hpp"
#include "petsc/mat/normal_matrix.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

constexpr std::uint64_t scalingProbeKey = 0x5ca1e;

// PETSc does not tell how a normal matrix was scaled or shifted, so compare its product with K^H K.
PmatReading ofPetscNormalMat(const MpiCommunicator &comm, Mat amat, const AnyMat &pmat, Mat forward) {
  PmatReading reading{{AnyMat(comm, forward), true}, "the normal matrix of K"};
  NormalForm &form = reading.form;
  // With complex scalars MATNORMAL is K^T K. Unless that is the system too, it only serves to name K.
  if (!realScalars && hasType(pmat.mat(), {MATNORMAL}) && !hasType(amat, {MATNORMAL})) return reading;

  const Scalars x = randomRightVector(forward, scalingProbeKey);
  const Scalars plain = form.times(x);
  const Scalars actual = pmat.times(x);
  // Products that are not finite count as equal here, and setup reports them.
  if (!(relativeDistance(comm, plain, actual) > tuning::sameProductTolerance)) return reading;
  if (const double plainNorm = normOfScalars(comm, plain); plainNorm > 0) {
    form.factor = normOfScalars(comm, actual) / plainNorm;
    if (form.factor > 0 && relativeDistance(comm, form.weigh(plain), actual) <= tuning::sameProductTolerance)
      return reading;
  }
  return {{pmat}, "S, since it is a normal matrix other than a multiple of K^H K"};
}

PmatReading asForward(const AnyMat &pmat, bool hasAdjoint) {
  if (!hasAdjoint)
    fail(Cause::badArgument, "Pmat is K, but has no adjoint. Give the shell MATOP_MULT_TRANSPOSE, or pass a square ",
         "Hermitian S with -pc_fioinv_pmat normal");
  return {{pmat, true}, "K"};
}

// Whether Amat is K^H K for this Hermitian K, rather than something like K itself.
bool isNormalMatOf(const MpiCommunicator &comm, Mat amat, const AnyMat &hermitian) {
  if (amat == hermitian.mat()) return false;
  if (forwardMatInside(amat) == hermitian.mat() || !(shapeOf(amat) == shapeOf(hermitian.mat()))) return true;
  const Scalars x = randomRightVector(amat, scalingProbeKey);
  const Scalars image = AnyMat(comm, amat).times(x);
  const Scalars once = hermitian.times(x);
  const double likeOnce = std::abs(cosineBetween(comm, image, once));
  return std::abs(cosineBetween(comm, image, hermitian.times(once))) > likeOnce;
}

// Probes a square Pmat that has no valid Hermitian flag. It may still be Hermitian, since PETSc drops the flag at every
// assembly and shift, and from most copies. Inverting it as S then solves the same system without squaring the
// condition number.
PmatReading ofUnflaggedMat(const MpiCommunicator &comm, Mat amat, const AnyMat &pmat, Use use) {
  if (use == Use::newton) return {{pmat}, "S, since it is the Hessian of a Newton method"};
  const bool hermitian =
      claimsAdjoint(pmat.mat()) && !isFioMat(pmat.mat()) && pmat.asymmetry() <= tuning::hermitianTolerance;
  const bool ambiguous = hermitian && !isNormalMatOf(comm, amat, pmat);
  PmatReading reading{{pmat}, "S, since a probe finds it Hermitian"};
  if (!ambiguous || use == Use::forward) {
    if (!pmat.hasAdjoint()) return {{pmat}, "S, since it is square and has no adjoint"};
    reading = asForward(pmat, true);
  }
  reading.isAmbiguous = ambiguous;
  return reading;
}

} // namespace

Mat forwardMatInside(Mat mat) {
  if (const NormalMatrix *ours = plainNormalMatrixOf(mat)) return ours->forward();
  Mat forward = nullptr;
  if (hasType(mat, {MATNORMALHERMITIAN})) check(MatNormalHermitianGetMat(mat, &forward));
  if (hasType(mat, {MATNORMAL})) check(MatNormalGetMat(mat, &forward));
  return forward;
}

PmatReading readPmat(const MpiCommunicator &comm, Mat amat, Mat pmat, PCFIOInvPmatType declared, Use use) {
  const AnyMat given(comm, pmat);
  const MatShape shape = shapeOf(pmat);
  if (shape.rows() == 0 || shape.cols() == 0)
    fail(Cause::badArgument, "Pmat is empty: ", shape.rows(), " by ", shape.cols());
  if (declared == PC_FIOINV_PMAT_FORWARD) return asForward(given, given.hasAdjoint());
  if (const NormalMatrix *ours = plainNormalMatrixOf(pmat))
    return {ours->form(), "a normal matrix of MatCreateFIONormal()", ours->value()};
  if (Mat forward = forwardMatInside(pmat)) return ofPetscNormalMat(comm, amat, given, forward);

  if (declared == PC_FIOINV_PMAT_NORMAL) {
    if (!shape.isSquare())
      fail(Cause::badArgument,
           "-pc_fioinv_pmat normal needs a square Pmat whose rows and columns have one layout, but it is ",
           shape.rows(), " by ", shape.cols(), ". If it is K, use -pc_fioinv_pmat forward");
    return {{given}, "S, as declared"};
  }
  if (!shape.isSquare()) return asForward(given, given.hasAdjoint());
  // The flag may be out of date. A shell's products may be expensive, so its flag is tested only when the use suggests
  // that it is K.
  const bool testsFlag = use != Use::newton && listsAdjoint(pmat) && (holdsEntries(pmat) || use == Use::forward);
  if (testsFlag ? given.isHermitianAsFlagged() : isFlaggedHermitian(pmat))
    return {{given}, "S, since it is flagged Hermitian"};
  return ofUnflaggedMat(comm, amat, given, use);
}

} // namespace fioinv
