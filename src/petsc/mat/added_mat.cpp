#include "petsc/mat/added_mat.hpp"

#include "petsc/mat/shell.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

namespace fioinv {
namespace {

constexpr std::uint64_t addedProbeKey = 0xadded;

Owned<Mat> copyIfPossible(Mat mat) {
  const bool storesRows = hasOperation(mat, MATOP_GET_ROW) && hasOperation(mat, MATOP_DUPLICATE);
  if (shellOf(mat) == nullptr && (!storesRows || hasType(mat, {MATSHELL}))) return Owned<Mat>::share(mat);
  Owned<Mat> copy;
  check(MatDuplicate(mat, MAT_COPY_VALUES, copy.out()));
  check(MatPropagateSymmetryOptions(mat, copy));
  return copy;
}

bool isProbedHermitian(const AnyMat &mat) {
  return isFlaggedHermitian(mat.mat()) ? mat.isHermitianAsFlagged() : mat.asymmetry() <= tuning::hermitianTolerance;
}

} // namespace

AddedMat::AddedMat(const MpiCommunicator &comm, Mat mat, bool mayKeepHermitian)
    : source_(stampOf(mat)), kept_(comm, copyIfPossible(mat)), keptStamp_(stampOf(kept_.mat())),
      isHermitian_(mayKeepHermitian && isProbedHermitian(kept_)) {}

// Some changes, such as MatAXPY() on MATMPIAIJ, leave the state of a Mat as it is.
bool AddedMat::isSameAs(Mat mat) const {
  if (kept_.comm().onAnyRank(stampOf(mat) != source_)) return false;
  const Scalars x = randomRightVector(mat, addedProbeKey);
  const Scalars before = kept_.times(x);
  return relativeDistance(kept_.comm(), before, AnyMat(kept_.comm(), mat).times(x)) <= tuning::sameProductTolerance;
}

void AddedMat::requireUnchanged() const {
  if (kept_.comm().onAnyRank(stampOf(kept_.mat()) != keptStamp_))
    fail(Cause::badArgument, "The X of MatAXPY(Y, a, X) has changed since that call, and Y could not copy it. Add a ",
         "duplicate of X instead, or form Y anew");
}

Scalars AddedMat::times(Op op, const ConstScalarsRef &x) const {
  if (isMultiplying_)
    fail(Cause::badArgument, "The X of MatAXPY(Y, a, X) refers to Y, so the sum would contain itself. Make X from a ",
         "MatDuplicate() of Y");
  requireUnchanged();
  struct Release {
    bool &flag;
    ~Release() { flag = false; }
  } const release{isMultiplying_};
  isMultiplying_ = true;
  return op == Op::plain || isHermitian_ ? kept_.times(x) : kept_.adjointTimes(x);
}

ScalarColumn AddedMat::diagonal() const {
  if (!hasOperation(kept_.mat(), MATOP_GET_DIAGONAL))
    return probeDiagonal(kept_.comm(), kept_.localCols(),
                         [&](const ConstScalarsRef &x, ScalarsRef y) { y = times(Op::plain, x); });
  requireUnchanged();
  return localDiagonal(kept_.mat());
}

void AddedMat::requireNoCycle() const {
  if (!holdsEntries(kept_.mat())) times(Op::plain, randomRightVector(kept_.mat(), addedProbeKey));
}

} // namespace fioinv
