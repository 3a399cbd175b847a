// The three functions that make an FIO Mat from callbacks: the checks of their arguments, and the callbacks as a
// Kernel.
#include "butterfly/entry_source.hpp"
#include "core/layout.hpp"
#include "core/memory.hpp"
#include "petsc/arguments.hpp"
#include "petsc/mat/kernel_matrix.hpp"
#include "petsc/tuning.hpp"

#include <cmath>
#include <iomanip>
#include <limits>

namespace fioinv {
namespace {

std::string wholeNumber(double value) { return concatenate(std::setprecision(19), value); }

void requireDimension(const Communicator &comm, PetscInt dim) {
  if (dim < 1 || dim > maxDim) fail(Cause::badArgument, "dim is ", dim, ". It must be 1, 2 or 3");
  requireSameOnAllRanks(comm, static_cast<double>(dim), "dim");
}

Grid checkedGrid(const Communicator &comm, PetscInt dim, const PetscInt *sizes, const char *name, const char *points) {
  requireNonNull(sizes, name);
  Grid grid;
  grid.dim = static_cast<int>(dim);
  double count = 1;
  for (int axis = 0; axis < dim; ++axis) {
    const std::string entry = concatenate(name, "[", axis, "]");
    if (sizes[axis] < 1) fail(Cause::badArgument, entry, " is ", sizes[axis], ". Sizes must be positive");
    requireSameOnAllRanks(comm, static_cast<double>(sizes[axis]), entry);
    grid.extent[axis] = sizes[axis];
    count *= static_cast<double>(sizes[axis]);
  }
  requireIndexable(count, points);
  return grid;
}

void requireMemory(const Communicator &comm, Index rows, Index cols) {
  const double needed = tuning::leastBytesPerRowOrColumn * (static_cast<double>(rows) + static_cast<double>(cols));
  requireFreeMemory(comm, needed, concatenate("An operator of ", rows, " by ", cols, " needs at least"));
}

Points checkedPoints(const Communicator &comm, PetscInt dim, PetscInt count, const PetscReal *x) {
  if (count > 0) requireNonNull(x, "x");
  Points points = Eigen::Map<const Points>(x, dim, count);
  for (Index i = 0; i < points.size(); ++i)
    if (!std::isfinite(x[i]))
      fail(Cause::notFinite, "Coordinate ", i % dim, " of point ", i / dim, " on rank ", comm.rank(),
           " is not finite: it is ", x[i], ". Correct or remove that point");
  return points;
}

template <class Value, class Function>
Kernel::Callback<Value> kernelCallback(const char *name, PetscInt dim, Function *function, void *context) {
  if (function == nullptr) return {};
  return [=](Index nx, const double *x, Index nxi, const double *xi, Value *out) {
    const auto call = [&] {
      return function(dim, static_cast<PetscInt>(nx), x, static_cast<PetscInt>(nxi), xi, out, context);
    };
    runCallback(name, std::cref(call));
  };
}

template <class Value, class Function>
IndexedCallback<Value> indexedCallback(const char *name, Function *function, void *context) {
  if (function == nullptr) return {};
  return [=](const IndexList &rowNumbers, const IndexList &columnNumbers, Value *out) {
    const std::vector<PetscInt> rows(rowNumbers.begin(), rowNumbers.end());
    const std::vector<PetscInt> cols(columnNumbers.begin(), columnNumbers.end());
    const auto call = [&] {
      return function(static_cast<PetscInt>(rows.size()), rows.data(), static_cast<PetscInt>(cols.size()), cols.data(),
                      out, context);
    };
    runCallback(name, std::cref(call));
  };
}

void requireOnAllRanksOrNone(const Communicator &comm, bool given, const char *name) {
  if (comm.onAnyRank(given) && !given)
    fail(Cause::badArgument, "The ", name, " is null on some ranks only. Give it on all ranks or on none");
}

Kernel checkedKernel(const Communicator &comm, PetscInt dim, MatFIOPhaseFn *phase, MatFIOAmplitudeFn *amplitude,
                     void *context) {
  requireOnAllRanksOrNone(comm, phase != nullptr, "phase");
  requireOnAllRanksOrNone(comm, amplitude != nullptr, "amplitude");
  Kernel::Callback<Complex> amplitudes = kernelCallback<Complex>("amplitude", dim, amplitude, context);
  if (phase == nullptr) return Kernel::fourier(static_cast<int>(dim), std::move(amplitudes));
  return {kernelCallback<double>("phase", dim, phase, context), std::move(amplitudes)};
}

// From the local or the global number of rows, or both, as in MatSetSizes().
Layout checkedRowLayout(const Communicator &comm, PetscInt local, PetscInt global) {
  requireSameOnAllRanks(comm, static_cast<double>(global), "M");
  if (local < PETSC_DECIDE || global < PETSC_DECIDE)
    fail(Cause::badArgument, "m is ", local, " and M is ", global,
         ". Give numbers of rows, or PETSC_DECIDE for one of them");
  const bool decide = comm.onAllRanks(local == PETSC_DECIDE);
  if (local == PETSC_DECIDE && !decide)
    fail(Cause::badArgument, "m is PETSC_DECIDE on some ranks only. Give it on all ranks or on none");
  if (decide && global == PETSC_DECIDE)
    fail(Cause::badArgument, "m and M are both PETSC_DECIDE. Give at least one of them");
  Layout layout = decide ? Layout::even(comm, global) : Layout::fromLocalSize(comm, local);
  if (global != PETSC_DECIDE && layout.size() != global)
    fail(Cause::badArgument, "The ranks' m add up to ", layout.size(), ", but M is ", global,
         ". Correct them, or give PETSC_DECIDE for one");
  if (layout.size() == 0) fail(Cause::badArgument, "There are no rows. Give at least one measurement");
  requireIndexable(static_cast<double>(layout.size()), "rows");
  return layout;
}

void makeKernelShell(Mat mat, KernelMatrix matrix) {
  makeFioShell(mat, std::make_unique<KernelMatrix>(std::move(matrix)));
}

} // namespace

void requireIndexable(double count, const char *what) {
  constexpr Index parts = scalarsPerEntry(Packing::pairs);
  if (count * parts >= static_cast<double>(std::numeric_limits<PetscInt>::max()))
    fail(Cause::badArgument, wholeNumber(count), " ", what, parts == 2 ? ", of two real scalars each," : "",
         " overflow PetscInt. Use fewer", sizeof(PetscInt) == 4 ? ", or a PETSc built --with-64-bit-indices" : "");
}

void makeFioShell(Mat mat, std::unique_ptr<FioMatrix> matrix) {
  constexpr PetscInt blockSize = scalarsPerEntry(Packing::pairs);
  makeShell(mat, std::move(matrix), blockSize, blockSize);
}

} // namespace fioinv

using namespace fioinv;

PetscErrorCode MatCreateFIO(MPI_Comm mpiComm, PetscInt dim, const PetscInt *nx, const PetscInt *nxi,
                            MatFIOPhaseFn *phase, MatFIOAmplitudeFn *amplitude, void *ctx, Mat *K) {
  return createShell(mpiComm, K, [&](Mat mat) {
    const MpiCommunicator comm(commOf(mat));
    requireDimension(comm, dim);
    requireNonNull(phase, "The phase function");
    Kernel kernel = checkedKernel(comm, dim, phase, amplitude, ctx);
    const Grid space = checkedGrid(comm, dim, nx, "nx", "grid points");
    const Grid frequencies = checkedGrid(comm, dim, nxi, "nxi", "frequencies");
    requireMemory(comm, space.size(), frequencies.size());
    const Index localRows = Layout::even(comm, space.size()).localSize();
    makeKernelShell(mat, {comm, std::move(kernel), {frequencies, space, {}}, localRows, space.size()});
  });
}

PetscErrorCode MatCreateFIOScattered(MPI_Comm mpiComm, PetscInt dim, PetscInt m, const PetscReal *x,
                                     const PetscInt *nxi, MatFIOPhaseFn *phase, MatFIOAmplitudeFn *amplitude, void *ctx,
                                     Mat *K) {
  return createShell(mpiComm, K, [&](Mat mat) {
    const MpiCommunicator comm(commOf(mat));
    requireDimension(comm, dim);
    Kernel kernel = checkedKernel(comm, dim, phase, amplitude, ctx);
    const Grid frequencies = checkedGrid(comm, dim, nxi, "nxi", "frequencies");
    if (m < 0) fail(Cause::badArgument, "m is ", m, ". Give the number of points on this rank, which may be 0");
    const double total = comm.sumOf(static_cast<double>(m));
    if (total == 0) fail(Cause::badArgument, "m is 0 on every rank. Give at least one point");
    requireIndexable(total, "points");
    const auto rows = static_cast<Index>(total);
    requireMemory(comm, rows, frequencies.size());
    makeKernelShell(mat,
                    {comm, std::move(kernel), {frequencies, std::nullopt, checkedPoints(comm, dim, m, x)}, m, rows});
  });
}

PetscErrorCode MatCreateFIOIndexed(MPI_Comm mpiComm, PetscInt m, PetscInt M, PetscInt dim, const PetscInt *n,
                                   MatFIOIndexedPhaseFn *phase, MatFIOIndexedAmplitudeFn *amplitude, void *ctx,
                                   Mat *K) {
  return createShell(mpiComm, K, [&](Mat mat) {
    const MpiCommunicator comm(commOf(mat));
    requireDimension(comm, dim);
    requireNonNull(phase, "The phase function");
    requireOnAllRanksOrNone(comm, amplitude != nullptr, "amplitude");
    const Grid grid = checkedGrid(comm, dim, n, "n", "unknowns");
    const Layout rows = checkedRowLayout(comm, m, M);
    requireMemory(comm, rows.size(), grid.size());
    Kernel kernel = indexedKernel(grid, indexedCallback<double>("phase", phase, ctx),
                                  indexedCallback<Complex>("amplitude", amplitude, ctx));
    makeKernelShell(mat, {comm, std::move(kernel), indexedSampling(grid, rows), rows.localSize(), rows.size()});
  });
}
