#include "petsc/two_norm.hpp"

#include "core/layout.hpp"
#include "core/norms.hpp"
#include "core/random.hpp"
#include "petsc/boundary.hpp"
#include "petsc/package.hpp"
#include "petsc/tuning.hpp"

#include <cmath>
#include <slepceps.h>

namespace fioinv {
namespace {

// A^H A / scale^2, whose largest eigenvalue SLEPc finds. The scale keeps it near 1, where squares do not overflow.
struct ScaledGram {
  const VectorProduct *apply;
  const VectorProduct *applyAdjoint;
  Packing packing;
  double scale;
};

PetscErrorCode MatMult_ScaledGram(Mat shell, Vec x, Vec y) {
  return guard(commOf(shell), [&] {
    ScaledGram *gram = nullptr;
    check(MatShellGetContext(shell, &gram));
    const Matrix image = (*gram->apply)(readRows(x, gram->packing)) * (1 / gram->scale);
    writeRows((*gram->applyAdjoint)(image) * (1 / gram->scale), y, gram->packing);
  });
}

// A monitor gives a value even when SLEPc does not converge, as for an error operator that is only rounding noise.
PetscErrorCode noteLargestRitzValue(EPS /*solver*/, PetscInt /*iteration*/, PetscInt /*converged*/, PetscScalar *values,
                                    PetscScalar * /*imaginaryParts*/, PetscReal * /*errors*/, PetscInt count,
                                    void *largest) {
  if (count > 0) *static_cast<double *>(largest) = PetscAbsScalar(values[0]);
  return PETSC_SUCCESS;
}

double largestEigenvalue(Mat gram, Vec start) {
  PetscInt size = 0;
  check(VecGetSize(start, &size));
  Owned<EPS> solver;
  check(EPSCreate(commOf(gram), solver.out()));
  check(EPSSetOptionsPrefix(solver, "fioinv_estimate_"));
  check(EPSSetOperators(solver, gram, nullptr));
  check(EPSSetProblemType(solver, EPS_HEP));
  check(EPSSetWhichEigenpairs(solver, EPS_LARGEST_MAGNITUDE));
  check(EPSSetDimensions(solver, 1, size > tuning::twoNormBasisSize ? tuning::twoNormBasisSize : PETSC_DEFAULT,
                         PETSC_DEFAULT));
  check(EPSSetTolerances(solver, tuning::twoNormResidual, tuning::twoNormRestarts));
  check(EPSSetInitialSpace(solver, 1, &start));
  double largest = 0;
  check(EPSMonitorSet(solver, noteLargestRitzValue, &largest, nullptr));
  check(EPSSolve(solver));
  return largest;
}

} // namespace

double estimateTwoNorm(const MpiCommunicator &comm, Index localCols, const VectorProduct &apply,
                       const VectorProduct &applyAdjoint, Packing packing) {
  requireSlepc();
  const bool real = realScalars && packing == Packing::single;
  const Matrix probe = randomMatrix(localCols, 1, 0x2707, real, Layout::fromLocalSize(comm, localCols).first());
  ScaledGram context{&apply, &applyAdjoint, packing, globalNorm(comm, apply(probe)) / globalNorm(comm, probe)};
  if (std::isinf(context.scale))
    fail(Cause::notFinite, "The operator whose norm is estimated gave a value that is not finite");
  if (context.scale == 0) return 0;

  const auto localSize = static_cast<PetscInt>(localCols * scalarsPerEntry(packing));
  Owned<Mat> gram;
  Owned<Vec> start;
  check(MatCreateShell(comm.mpi(), localSize, localSize, PETSC_DETERMINE, PETSC_DETERMINE, &context, gram.out()));
  check(MatShellSetOperation(gram, MATOP_MULT, asShellOperation(MatMult_ScaledGram)));
  check(MatCreateVecs(gram, start.out(), nullptr));
  writeRows(probe, start.get(), packing);
  comm.checkpoint();
  return context.scale * std::sqrt(largestEigenvalue(gram, start));
}

} // namespace fioinv
