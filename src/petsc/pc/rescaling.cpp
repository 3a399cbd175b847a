#include "petsc/pc/rescaling.hpp"

#include <cfloat>
#include <cmath>
#include <petsc/private/kspimpl.h>

namespace fioinv {
namespace {

constexpr double petscAbsoluteTolerance = 1e-50;
// Of the norm of S, to either side of 1.
constexpr double decadesAboveTolerance = 30;
constexpr double decadesOfSafeSquares = 80;

} // namespace

Rescaling::Rescaling(KSP ksp, double normOfS, bool isForward) : ksp_(ksp), rhs_(ksp->vec_rhs) {
  const double decades = std::abs(std::log10(normOfS));
  if (decades <= decadesAboveTolerance) return;
  PetscReal largest = 0;
  if (decades > decadesOfSafeSquares) check(VecNorm(rhs_, NORM_INFINITY, &largest));
  // Residuals and solutions then both lie within a factor ||K|| of 1.
  const double wanted = (isForward ? 1 : std::sqrt(normOfS)) / largest;
  if (std::isnormal(wanted)) {
    factor_ = std::exp2(std::logb(wanted));
    check(VecDuplicate(rhs_, scaledRhs_.out()));
    check(VecCopy(rhs_, scaledRhs_));
    check(VecScale(scaledRhs_, factor_));
    check(VecScale(ksp->vec_sol, factor_));
    ksp->vec_rhs = scaledRhs_;
  }
  absoluteTolerance_ = ksp->abstol;
  ksp->abstol = ksp->abstol == petscAbsoluteTolerance ? DBL_MIN : factor_ * ksp->abstol;
}

Rescaling::~Rescaling() {
  if (scaledRhs_.get() != nullptr) ksp_->vec_rhs = rhs_;
  if (absoluteTolerance_) ksp_->abstol = *absoluteTolerance_;
}

void Rescaling::finish() const {
  if (factor_ == 1) return;
  check(VecScale(ksp_->vec_sol, 1 / factor_));
  ksp_->rnorm /= factor_;
}

} // namespace fioinv
