#include "petsc/ksp/cg_recurrences.hpp"

#include "petsc/any_mat.hpp"
#include "petsc/foreign_call.hpp"
#include "petsc/ksp/tiles.hpp"
#include "petsc/pc/pc_fioinv.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {
namespace {

// PETSc's PCMatApply() refuses these types once they have several subdomains on a rank.
bool takesBlocks(PC pc) { return !hasType(pc, {PCASM, PCGASM}); }

void applyToColumns(PC pc, Mat in, Mat out, Index columns) {
  for (PetscInt j = 0; j < columns; ++j) {
    Vec x = nullptr;
    Vec y = nullptr;
    check(MatDenseGetColumnVecRead(in, j, &x));
    check(MatDenseGetColumnVecWrite(out, j, &y));
    check(PCApply(pc, x, y));
    check(MatDenseRestoreColumnVecWrite(out, j, &y));
    check(MatDenseRestoreColumnVecRead(in, j, &x));
  }
}

// The recurrence of one column.
struct CgColumn {
  Index place = 0;      // in B and X
  double unit = 1;      // a power of two near the size of b. Dividing by it keeps inner products in range
  double reference = 0; // the norm that tolerances are relative to
  double norm = 0;
  double rho = 0;       // r^H M r
  double curvature = 0; // p^H A p
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  bool isIterating() const { return reason == KSP_CONVERGED_ITERATING; }
};

class BatchCg {
public:
  BatchCg(KSP ksp, PC pc, const DefaultTest &test, const ConstScalarsRef &b, const ScalarsRef &x)
      : ksp_(ksp), pc_(pc), comm_(commOf(ksp)), mat_(comm_, amatOf(pc)), b_(b), x_(x), test_(test),
        errorTolerance_(errorToleranceOf(pc)) {
    check(KSPGetNormType(ksp, &normType_));
    check(KSPGetTolerances(ksp, &relativeTolerance_, &absoluteTolerance_, &divergenceTolerance_, nullptr));
    if (absoluteTolerance_ == petscAbsoluteTolerance) absoluteTolerance_ = 0; // PETSc's default is meant as zero
  }

  KSPConvergedReason run() {
    start();
    for (PetscInt iteration = 0; !active_.empty(); ++iteration) {
      if (preconditionsFirst()) precondition(r_, z_);
      testConvergence(iteration, residualNorms(r_, z_));
      dropStopped();
      if (active_.empty()) break;
      if (!preconditionsFirst()) precondition(r_, z_);
      updateDirections(iteration);
      step(iteration);
      addToTotalIterations(ksp_, static_cast<PetscInt>(active_.size()));
    }
    return reason_;
  }

private:
  bool normNeedsPreconditioner() const { return normType_ == KSP_NORM_PRECONDITIONED || normType_ == KSP_NORM_NATURAL; }

  bool preconditionsFirst() const { return normNeedsPreconditioner() || errorTolerance_ > 0; }

  RealVector innerProducts(const Scalars &u, const Scalars &v) const {
    RealVector sums = sumOverTiles(u, [&](const Tile &tile) { return PetscRealPart(tile.of(u).dot(tile.of(v))); });
    comm_.sum(sums.data(), sums.size());
    return sums;
  }

  // Free of overflow and underflow.
  RealVector columnNorms(const ConstScalarsRef &u) const {
    RealVector local = sumOverTiles(u, [&](const Tile &tile) { return tile.of(u).squaredNorm(); }).cwiseSqrt();
    for (Index j = 0; j < u.cols(); ++j)
      if (!(local[j] > 1e-140 && local[j] < 1e140)) local[j] = u.col(j).allFinite() ? u.col(j).stableNorm() : HUGE_VAL;
    RealVector largest = local;
    comm_.max(largest.data(), largest.size());
    RealVector squares = (largest.array() > 0).select(local.array() / largest.array(), 0).square();
    comm_.sum(squares.data(), squares.size());
    return largest.cwiseProduct(squares.cwiseSqrt());
  }

  RealVector residualNorms(const Scalars &r, const Scalars &z) const {
    if (normType_ == KSP_NORM_NONE) return RealVector::Zero(r.cols());
    if (normType_ == KSP_NORM_NATURAL) return innerProducts(r, z).cwiseAbs().cwiseSqrt();
    return columnNorms(normType_ == KSP_NORM_PRECONDITIONED ? z : r);
  }

  void precondition(const Scalars &r, Scalars &z) const {
    z.resize(r.rows(), r.cols());
    const Index rows = shapeOf(mat_.mat()).rows();
    const Owned<Mat> in = denseMatOver(comm_, r, rows);
    const Owned<Mat> out = denseMatOver(comm_, z, rows);
    callForeign(comm_.mpi(),
                [&] { takesBlocks(pc_) ? check(PCMatApply(pc_, in, out)) : applyToColumns(pc_, in, out, r.cols()); });
  }

  void start() {
    const RealVector sizes = columnNorms(b_);
    r_.resize(b_.rows(), b_.cols());
    for (Index j = 0; j < b_.cols(); ++j) {
      active_.push_back({j, std::isnormal(sizes[j]) ? std::exp2(std::logb(sizes[j])) : 1});
      r_.col(j) = b_.col(j) * (1 / active_[j].unit);
      if (!std::isfinite(sizes[j])) active_[j].reason = KSP_DIVERGED_NANORINF;
    }
    dropStopped();
    PetscBool hasGuess = PETSC_FALSE;
    check(KSPGetInitialGuessNonzero(ksp_, &hasGuess));
    if (hasGuess == PETSC_FALSE || active_.empty()) return;

    if (normNeedsPreconditioner()) precondition(r_, z_);
    const RealVector norms = residualNorms(r_, z_);
    Scalars guesses(r_.rows(), r_.cols());
    for (Index j = 0; j < r_.cols(); ++j) {
      active_[j].reference = norms[j] * active_[j].unit;
      guesses.col(j) = x_.col(active_[j].place) * (1 / active_[j].unit);
    }
    r_ -= mat_.times(guesses);
  }

  // As KSPConvergedDefault() would decide for this column alone.
  KSPConvergedReason convergedReasonOf(CgColumn &column, PetscInt iteration) const {
    if (!std::isfinite(column.norm)) return KSP_DIVERGED_NANORINF;
    if (test_.ignoresNorms || normType_ == KSP_NORM_NONE) return KSP_CONVERGED_ITERATING;
    if (iteration == 0 && (column.reference == 0 || test_.relativeToInitialResidual ||
                           (test_.relativeToSmallerOfBoth && column.norm < column.reference)))
      column.reference = column.norm;
    if (column.norm <= absoluteTolerance_) return KSP_CONVERGED_ATOL;
    if (column.norm <= relativeTolerance_ * column.reference) return KSP_CONVERGED_RTOL;
    return column.norm >= divergenceTolerance_ * column.reference ? KSP_DIVERGED_DTOL : KSP_CONVERGED_ITERATING;
  }

  // Monitors see the column with the largest residual.
  void testConvergence(PetscInt iteration, const RealVector &norms) {
    Index worst = 0;
    for (Index j = 0; j < norms.size(); ++j) {
      CgColumn &column = active_[j];
      column.norm = norms[j] * column.unit;
      if (column.isIterating()) column.reason = convergedReasonOf(column, iteration);
      if (column.norm > active_[worst].norm || std::isnan(active_[worst].norm)) worst = j;
    }
    if (hasMonitors(ksp_)) showToMonitors(worst);
    callForeign(comm_.mpi(), [&] { reportIteration(ksp_, iteration, active_[worst].norm); });
    PetscInt mostIterations = 0; // the PC may lower it on the way
    check(KSPGetTolerances(ksp_, nullptr, nullptr, nullptr, &mostIterations));
    if (iteration < mostIterations) return resumeWhereErrorIsLarge();
    for (CgColumn &column : active_)
      stopColumn(column, test_.convergesAtLastIteration ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS);
  }

  // z estimates the error of x.
  void resumeWhereErrorIsLarge() {
    const auto hasConverged = [](const CgColumn &column) { return column.reason == KSP_CONVERGED_RTOL; };
    if (errorTolerance_ == 0 || std::none_of(active_.begin(), active_.end(), hasConverged)) return;
    const RealVector errors = columnNorms(z_);
    const RealVector sizes = columnNorms(x_);
    for (Index j = 0; j < errors.size(); ++j)
      if (CgColumn &column = active_[j];
          hasConverged(column) && errors[j] * column.unit > errorTolerance_ * sizes[column.place])
        column.reason = KSP_CONVERGED_ITERATING;
  }

  void showToMonitors(Index j) const {
    const auto vectorOf = [&](const ConstScalarsRef &values) {
      Owned<Vec> vector;
      check(MatCreateVecs(mat_.mat(), vector.out(), nullptr));
      ScalarWriter(vector.get()).scalars() = values;
      return vector;
    };
    const CgColumn &column = active_[j];
    const Owned<Vec> rhs = vectorOf(b_.col(column.place));
    const Owned<Vec> solution = vectorOf(x_.col(column.place));
    exposeIterate(ksp_, rhs, solution, vectorOf(r_.col(j) * column.unit));
  }

  void dropStopped() {
    Index kept = 0;
    for (Index j = 0; j < sizeOf(active_); ++j) {
      if (!active_[j].isIterating()) {
        if (reason_ >= 0) reason_ = active_[j].reason;
        continue;
      }
      for (Scalars *block : {&r_, &z_, &p_})
        if (kept != j && j < block->cols()) block->col(kept) = block->col(j);
      active_[kept++] = active_[j];
    }
    active_.resize(kept);
    for (Scalars *block : {&r_, &z_, &p_})
      if (block->cols() > kept) block->conservativeResize(Eigen::NoChange, kept);
  }

  static void stopColumn(CgColumn &column, KSPConvergedReason reason) {
    if (column.isIterating()) column.reason = reason;
  }

  // p = z + beta p
  void updateDirections(PetscInt iteration) {
    const RealVector rho = innerProducts(r_, z_);
    p_.resize(r_.rows(), r_.cols());
    RealVector beta(rho.size());
    for (Index j = 0; j < rho.size(); ++j) {
      CgColumn &column = active_[j];
      if (!std::isfinite(rho[j])) stopColumn(column, KSP_DIVERGED_NANORINF);
      if (rho[j] == 0) stopColumn(column, KSP_CONVERGED_ATOL);
      if (iteration > 0 && (rho[j] < 0) != (column.rho < 0)) stopColumn(column, KSP_DIVERGED_INDEFINITE_PC);
      beta[j] = iteration > 0 && column.isIterating() ? rho[j] / column.rho : 0;
      column.rho = rho[j];
    }
    forEachTile(p_, [&](const Tile &tile) {
      if (!active_[tile.column].isIterating())
        tile.of(p_).setZero();
      else if (iteration == 0)
        tile.of(p_) = tile.of(z_);
      else
        tile.of(p_) = tile.of(z_) + beta[tile.column] * tile.of(p_);
    });
  }

  // x += alpha p and r -= alpha A p
  void step(PetscInt iteration) {
    const Scalars image = mat_.times(p_);
    const RealVector curvature = innerProducts(p_, image);
    for (Index j = 0; j < curvature.size(); ++j) {
      CgColumn &column = active_[j];
      if (!std::isfinite(curvature[j])) stopColumn(column, KSP_DIVERGED_NANORINF);
      if (curvature[j] == 0 || (iteration > 0 && (curvature[j] < 0) != (column.curvature < 0)))
        stopColumn(column, KSP_DIVERGED_INDEFINITE_MAT);
      column.curvature = curvature[j];
    }
    forEachTile(p_, [&](const Tile &tile) {
      const CgColumn &column = active_[tile.column];
      if (!column.isIterating()) return;
      const double alpha = column.rho / column.curvature;
      x_.col(column.place).segment(tile.first, tile.size) += (alpha * column.unit) * tile.of(p_);
      tile.of(r_) -= alpha * tile.of(image);
    });
  }

  KSP ksp_;
  PC pc_;
  MpiCommunicator comm_;
  AnyMat mat_;
  ConstScalarsRef b_;
  ScalarsRef x_;
  DefaultTest test_;
  double errorTolerance_;
  KSPNormType normType_ = KSP_NORM_DEFAULT;
  PetscReal relativeTolerance_ = 0, absoluteTolerance_ = 0, divergenceTolerance_ = 0;

  std::vector<CgColumn> active_;
  Scalars r_, z_, p_; // residuals, preconditioned residuals and directions of the active columns, over their units
  KSPConvergedReason reason_ = KSP_CONVERGED_ITERATING;
};

} // namespace

KSPConvergedReason runCgRecurrences(KSP ksp, PC pc, const DefaultTest &test, const ConstScalarsRef &b, ScalarsRef x) {
  if (b.cols() == 0) return KSP_CONVERGED_ATOL;
  if (realScalars || !isTransposedMatSolve(ksp)) return BatchCg(ksp, pc, test, b, x).run();
  // The transpose of a Hermitian matrix is its conjugate.
  const Scalars conjugate = b.conjugate();
  x = x.conjugate();
  const KSPConvergedReason reason = BatchCg(ksp, pc, test, conjugate, x).run();
  x = x.conjugate();
  return reason;
}

} // namespace fioinv
