#include "petsc/pc/amat_role.hpp"

#include "petsc/mat/fio_matrix.hpp"
#include "petsc/private_petsc.hpp"
#include "petsc/probes.hpp"
#include "petsc/tuning.hpp"

#include <cmath>

namespace fioinv {
namespace {

constexpr std::uint64_t roleProbeKey = 0x401e;

void *contextIfShell(Mat mat) {
  void *context = nullptr;
  if (hasType(mat, {MATSHELL}) && shellOf(mat) == nullptr) check(MatShellGetContext(mat, &context));
  return context;
}

// Whether G K^H undoes a square Amat better than G does, up to a scalar.
bool actsLikeForward(const InverseCache &cache, const AnyMat &amat, const KeptForward &forward) {
  const Scalars x = randomRightVector(amat.mat(), roleProbeKey);
  const auto sineAfterG = [&](const Scalars &y) {
    const Scalars recovered = cache.applyInverse(y);
    return std::sqrt(std::max(0.0, 1 - std::norm(cosineBetween(cache.comm(), x, recovered))));
  };
  const Scalars image = amat.times(x);
  const double asNormal = sineAfterG(image);
  return sineAfterG(forward.backProject(cache.system().form(), image)) < tuning::forwardAdvantage * asNormal;
}

} // namespace

KeptForward::KeptForward(const MpiCommunicator &comm, Mat forward, bool takesWeights)
    : original_(comm, forward), stamp_(stampOf(forward)), takesWeights_(takesWeights) {
  Owned<Mat> copy;
  if (holdsEntries(forward) || shellOf(forward) != nullptr) // copies of fioinv's Mats share the butterfly
    check(MatDuplicate(forward, MAT_COPY_VALUES, copy.out()));
  else if (hasType(forward, {MATSHELL}))
    copy = copyOfShell(forward);
  if (copy.get() != nullptr) copy_.emplace(comm, copy);
}

const AnyMat &KeptForward::asItWas() const {
  if (!copy_ || stampOf(original_.mat()) == stamp_) return original_;
  // If a shell has a new context, the one that the copy points to may have been freed.
  return contextIfShell(original_.mat()) == contextIfShell(copy_->mat()) ? *copy_ : original_;
}

Scalars KeptForward::project(const NormalForm &form, const ConstScalarsRef &x) const {
  return takesWeights_ ? form.weigh(asItWas().times(x)) : asItWas().times(x);
}

Scalars KeptForward::backProject(const NormalForm &form, const ConstScalarsRef &b) const {
  requireLocalSize(b.rows(), original_.localRows());
  return takesWeights_ ? form.projected(asItWas().adjointTimes(form.weigh(b))) : asItWas().adjointTimes(b);
}

AmatRole findAmatRole(const InverseCache &cache, Mat amat) {
  const MpiCommunicator &comm = cache.comm();
  const NormalForm &form = cache.system().form();
  AmatRole role{stampOf(amat), nullptr};
  if (amat == form.source.mat()) {
    if (form.sourceIsForward) role.forward = std::make_shared<KeptForward>(comm, amat, true);
    return role;
  }
  const AnyMat given(comm, amat);
  if (forwardMatInside(amat) != nullptr || (!form.sourceIsForward && given.isHermitianAsFlagged())) return role;

  const MatShape shape = shapeOf(amat);
  const bool pmatHoldsK = form.sourceIsForward && shapeOf(form.source.mat()) == shape;
  if (!pmatHoldsK && shape.isSquare() && !given.hasAdjoint()) return role;
  role.forward = std::make_shared<KeptForward>(comm, pmatHoldsK ? form.source.mat() : amat, pmatHoldsK);
  if (shape.isSquare() && !isFioMat(amat) && !actsLikeForward(cache, given, *role.forward)) role.forward.reset();
  return role;
}

} // namespace fioinv
