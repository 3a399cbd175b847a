// The public functions of the preconditioner. All reach its state through one composed method, so that setters pass
// over a PC of another type and getters refuse it.
#include "petsc/arguments.hpp"
#include "petsc/package.hpp"
#include "petsc/pc/state.hpp"

namespace fioinv {
namespace {

PetscErrorCode PCFIOInvGetState_FIOInv(PC pc, PcState **state) {
  *state = &stateOf(pc);
  return PETSC_SUCCESS;
}

// Null for a PC of another type.
PcState *stateIfOurs(PC pc) {
  requireNonNull(pc, "The PC");
  PetscErrorCode (*getState)(PC, PcState **) = nullptr;
  PcState *state = nullptr;
  check(PetscObjectQueryFunction(asObject(pc), "PCFIOInvGetState_C", &getState));
  if (getState != nullptr) check(getState(pc, &state));
  return state;
}

// Runs a setter. If it returns true on some rank, something has changed and the PC is set up again.
PetscErrorCode changeState(PC pc, const std::function<bool(PcState &)> &change, const CallSite &site = CallSite()) {
  const auto body = [&] {
    PcState *state = stateIfOurs(pc);
    if (state == nullptr || !state->comm.onAnyRank(change(*state))) return;
    state->newton.factoredSet.reset();
    state->choice.factorFailure.reset();
    state->choice.factorsAreTooLarge = false;
    requestSetUp(pc);
  };
  return guard(commOf(pc), body, site);
}

template <class Setting, class Value>
bool assignSetting(Setting &setting, Value value) {
  const bool changed = !(setting == value);
  setting = std::move(value);
  return changed;
}

template <class Result, class Query>
PetscErrorCode queryState(MPI_Comm mpiComm, PC pc, Result *result, const Query &query,
                          const CallSite &site = CallSite()) {
  const auto body = [&] {
    PcState *state = stateIfOurs(pc);
    requireNonNull(result, "The pointer for the result");
    if (state == nullptr)
      fail(Cause::unsupported, "The PC is not of type fioinv. Call PCSetType() with PCFIOINV first");
    *result = query(*state);
  };
  return guard(mpiComm, body, site);
}

template <class Result, class Member>
PetscErrorCode getSetting(PC pc, Result *result, Member member, const CallSite &site = CallSite()) {
  const auto query = [&](const PcState &state) { return static_cast<Result>(std::invoke(member, state.settings)); };
  return queryState(PETSC_COMM_SELF, pc, result, query, site);
}

std::optional<double> validOwnTolerance(const Communicator &comm, const char *option, double tolerance) {
  if (tolerance != PETSC_DECIDE) return validTolerance(comm, option, tolerance);
  requireSameOnAllRanks(comm, tolerance, option);
  return std::nullopt;
}

std::optional<Grid> validGrid(const Communicator &comm, PetscInt dim, const PetscInt *extent) {
  requireSameOnAllRanks(comm, static_cast<double>(dim), "The dimension of -pc_fioinv_grid");
  if (dim == 0) return std::nullopt;
  if (dim < 0 || dim > maxDim) fail(Cause::badArgument, "-pc_fioinv_grid has ", dim, " axes, but takes 1, 2 or 3");
  requireNonNull(extent, "The array of grid sizes");
  Grid grid{static_cast<int>(dim), {1, 1, 1}};
  for (int axis = 0; axis < dim; ++axis) {
    if (extent[axis] < 1)
      fail(Cause::badArgument, "-pc_fioinv_grid has ", extent[axis], " points along axis ", axis,
           ", but needs at least 1");
    if (extent[axis] > PETSC_MAX_INT / grid.size())
      fail(Cause::badArgument,
           "-pc_fioinv_grid has more points than a PetscInt can count. Give the grid of the unknowns");
    requireSameOnAllRanks(comm, static_cast<double>(extent[axis]), "A size of -pc_fioinv_grid");
    grid.extent[axis] = extent[axis];
  }
  return grid;
}

std::string validPath(const Communicator &comm, const char *option, const char *path) {
  if (path != nullptr && *path == '\0') fail(Cause::badArgument, option, " needs the name of a file");
  if (comm.onAnyRank(path != nullptr) && comm.onAnyRank(path == nullptr))
    fail(Cause::badArgument, option, " is given on some ranks only. Give it on all or on none");
  return path != nullptr ? path : "";
}

// Callers learn only whether G has factors, so the further rows of the table of methods count as the symbol.
PCFIOInvMethod reportedMethod(bool isFactored) {
  return isFactored ? PC_FIOINV_METHOD_FACTOR : PC_FIOINV_METHOD_SYMBOL;
}

const char *pathOrNull(const std::string &path) { return path.empty() ? nullptr : path.c_str(); }

std::optional<Index> validSampleCount(const Communicator &comm, PetscInt samples, const char *decided) {
  if (samples < 1 && samples != PETSC_DECIDE)
    fail(Cause::badArgument, "samples is ", samples, ". Give at least 1, or PETSC_DECIDE for ", decided);
  requireSameOnAllRanks(comm, static_cast<double>(samples), "samples");
  return samples == PETSC_DECIDE ? std::nullopt : std::optional<Index>(samples);
}

// Runs work on the posterior, and counts its products.
PetscErrorCode usePosterior(PC pc, PetscInt64 seed, const std::function<void(PcState &, posterior::Posterior &)> &work,
                            const CallSite &site = CallSite()) {
  bool isDone = false;
  const auto query = [&](PcState &state) {
    requireSameOnAllRanks(state.comm, static_cast<double>(seed), "seed");
    posterior::Posterior &posterior = requirePosterior(pc);
    const LoggedEvent logged(Event::pcEstimate);
    const Index before = posterior.products();
    work(state, posterior);
    state.errorBars.lastProducts = posterior.products() - before;
    return true;
  };
  return queryState(commOf(pc), pc, &isDone, query, site);
}

// NOLINTNEXTLINE(readability-non-const-parameter): PETSc fixes the signature
PetscErrorCode PCSetCoordinates_FIOInv(PC pc, PetscInt dim, PetscInt count, PetscReal *values) {
  return changeState(pc, [&](PcState &state) {
    if (dim < 1 || dim > maxDim || count < 0)
      fail(Cause::badArgument, "PCSetCoordinates() gave ", count, " points of dimension ", dim,
           ", but PCFIOINV takes 1, 2 or 3 dimensions");
    if (count > 0) requireNonNull(values, "The array of coordinates");
    return assignSetting(state.settings.coordinates,
                         Coordinates{static_cast<int>(dim), {values, values + static_cast<Index>(dim) * count}});
  });
}

} // namespace

void composeMethods(PC pc, bool present) {
  check(PetscObjectComposeFunction(asObject(pc), "PCFIOInvGetState_C", (present ? PCFIOInvGetState_FIOInv : nullptr)));
  check(PetscObjectComposeFunction(asObject(pc), "PCSetCoordinates_C", (present ? PCSetCoordinates_FIOInv : nullptr)));
}

} // namespace fioinv

using namespace fioinv;

PetscErrorCode PCFIOInvSetMethod(PC pc, PCFIOInvMethod method) {
  return changeState(pc, [&](PcState &state) {
    requireChoice(state.comm, "-pc_fioinv_method", "PCFIOInvMethod", method, sizeOf(methodNames()));
    return assignSetting(state.settings.method, method);
  });
}

PetscErrorCode PCFIOInvGetMethod(PC pc, PCFIOInvMethod *method) { return getSetting(pc, method, &PcSettings::method); }

PetscErrorCode PCFIOInvGetMethodInUse(PC pc, PCFIOInvMethod *method) {
  return queryState(commOf(pc), pc, method,
                    [&](const PcState &) { return reportedMethod(requireInverse(pc).inverse().isFactored()); });
}

PetscErrorCode PCFIOInvSetSolveCount(PC pc, PetscInt count) {
  return changeState(pc, [&](PcState &state) {
    requireSameOnAllRanks(state.comm, static_cast<double>(count), "-pc_fioinv_solves");
    if (count < 1 && count != PETSC_DECIDE)
      fail(Cause::badArgument, "-pc_fioinv_solves is ", count,
           ". Give the number of right-hand sides, from 1 on, or PETSC_DECIDE");
    if (count != state.settings.solves) state.choice.solvesDone = 0;
    return assignSetting(state.settings.solves, count);
  });
}

PetscErrorCode PCFIOInvGetSolveCount(PC pc, PetscInt *count) { return getSetting(pc, count, &PcSettings::solves); }

PetscErrorCode PCFIOInvSetTolerance(PC pc, PetscReal tol) {
  return changeState(pc, [&](PcState &state) {
    return assignSetting(state.settings.givenTolerance, validTolerance(state.comm, "-pc_fioinv_tol", tol));
  });
}

PetscErrorCode PCFIOInvGetTolerance(PC pc, PetscReal *tol) { return getSetting(pc, tol, &PcSettings::tolerance); }

PetscErrorCode PCFIOInvSetPeelTolerance(PC pc, PetscReal tol) {
  return changeState(pc, [&](PcState &state) {
    return assignSetting(state.settings.ownPeelTolerance, validOwnTolerance(state.comm, "-pc_fioinv_peel_tol", tol));
  });
}

PetscErrorCode PCFIOInvGetPeelTolerance(PC pc, PetscReal *tol) {
  return getSetting(pc, tol, &PcSettings::peelTolerance);
}

PetscErrorCode PCFIOInvSetHIFTolerance(PC pc, PetscReal tol) {
  return changeState(pc, [&](PcState &state) {
    return assignSetting(state.settings.ownHifTolerance, validOwnTolerance(state.comm, "-pc_fioinv_hif_tol", tol));
  });
}

PetscErrorCode PCFIOInvGetHIFTolerance(PC pc, PetscReal *tol) { return getSetting(pc, tol, &PcSettings::hifTolerance); }

PetscErrorCode PCFIOInvSetPmatType(PC pc, PCFIOInvPmatType type) {
  return changeState(pc, [&](PcState &state) {
    requireChoice(state.comm, "-pc_fioinv_pmat", "PCFIOInvPmatType", type, sizeOf(pmatTypeNames));
    return assignSetting(state.settings.pmatType, type);
  });
}

PetscErrorCode PCFIOInvGetPmatType(PC pc, PCFIOInvPmatType *type) {
  return getSetting(pc, type, &PcSettings::pmatType);
}

PetscErrorCode PCFIOInvSetGrid(PC pc, PetscInt dim, const PetscInt *n) {
  return changeState(pc,
                     [&](PcState &state) { return assignSetting(state.settings.grid, validGrid(state.comm, dim, n)); });
}

PetscErrorCode PCFIOInvGetGrid(PC pc, PetscInt *dim, PetscInt *n) {
  return queryState(PETSC_COMM_SELF, pc, dim, [&](const PcState &state) {
    const Grid grid = state.settings.grid.value_or(Grid{0, {1, 1, 1}});
    for (int axis = 0; n != nullptr && axis < grid.dim; ++axis) n[axis] = static_cast<PetscInt>(grid.extent[axis]);
    return grid.dim;
  });
}

PetscErrorCode PCFIOInvSetBasis(PC pc, PCFIOInvBasis basis) {
  return changeState(pc, [&](PcState &state) {
    requireChoice(state.comm, "-pc_fioinv_basis", "PCFIOInvBasis", basis, sizeOf(basisNames));
    return assignSetting(state.settings.basis, basis);
  });
}

PetscErrorCode PCFIOInvGetBasis(PC pc, PCFIOInvBasis *basis) { return getSetting(pc, basis, &PcSettings::basis); }

PetscErrorCode PCFIOInvSetShift(PC pc, PetscReal shift) {
  return changeState(pc, [&](PcState &state) {
    return assignSetting(state.settings.shift, validShift(state.comm, "-pc_fioinv_shift", shift));
  });
}

PetscErrorCode PCFIOInvGetShift(PC pc, PetscReal *shift) { return getSetting(pc, shift, &PcSettings::shift); }

PetscErrorCode PCFIOInvSetMemoryBudget(PC pc, PetscReal megabytes) {
  return changeState(pc, [&](PcState &state) {
    return assignSetting(state.settings.budgetMegabytes,
                         validBudget(state.comm, "-pc_fioinv_memory_budget", megabytes));
  });
}

PetscErrorCode PCFIOInvGetMemoryBudget(PC pc, PetscReal *megabytes) {
  return getSetting(pc, megabytes, &PcSettings::budgetMegabytes);
}

PetscErrorCode PCFIOInvSetErrorTolerance(PC pc, PetscReal tolerance) {
  return changeState(pc, [&](PcState &state) {
    const char *name = "-pc_fioinv_error_tol";
    requireSameOnAllRanks(state.comm, tolerance, name);
    state.settings.errorTolerance = tolerance == 0 ? 0 : validTolerance(state.comm, name, tolerance);
    return false;
  });
}

PetscErrorCode PCFIOInvGetErrorTolerance(PC pc, PetscReal *tolerance) {
  return getSetting(pc, tolerance, &PcSettings::errorTolerance);
}

PetscErrorCode PCFIOInvSetMonitor(PC pc, PetscBool monitor) {
  return changeState(pc, [&](PcState &state) {
    state.settings.monitor = monitor != PETSC_FALSE;
    return false;
  });
}

PetscErrorCode PCFIOInvGetMonitor(PC pc, PetscBool *monitor) { return getSetting(pc, monitor, &PcSettings::monitor); }

PetscErrorCode PCFIOInvSetEstimateError(PC pc, PetscBool estimate) {
  return changeState(pc, [&](PcState &state) {
    requireSameOnAllRanks(state.comm, estimate != PETSC_FALSE ? 1 : 0, "-pc_fioinv_estimate_error");
    return assignSetting(state.settings.estimateError, estimate != PETSC_FALSE);
  });
}

PetscErrorCode PCFIOInvGetEstimateError(PC pc, PetscBool *estimate) {
  return getSetting(pc, estimate, &PcSettings::estimateError);
}

PetscErrorCode PCFIOInvSetSaveFile(PC pc, const char *path) {
  return changeState(pc, [&](PcState &state) {
    state.settings.saveFile = validPath(state.comm, "-pc_fioinv_save", path);
    state.savePending = path != nullptr;
    return state.savePending;
  });
}

PetscErrorCode PCFIOInvGetSaveFile(PC pc, const char **path) {
  return queryState(PETSC_COMM_SELF, pc, path,
                    [](const PcState &state) { return pathOrNull(state.settings.saveFile); });
}

PetscErrorCode PCFIOInvSetLoadFile(PC pc, const char *path) {
  return changeState(pc, [&](PcState &state) {
    state.settings.loadFile = validPath(state.comm, "-pc_fioinv_load", path);
    state.loadPending = path != nullptr;
    return state.loadPending;
  });
}

PetscErrorCode PCFIOInvGetLoadFile(PC pc, const char **path) {
  return queryState(PETSC_COMM_SELF, pc, path,
                    [](const PcState &state) { return pathOrNull(state.settings.loadFile); });
}

PetscErrorCode PCFIOInvEstimateError(PC pc, PetscReal *error) {
  return queryState(commOf(pc), pc, error, [&](const PcState &) { return requireOwnInverse(pc).estimateError(); });
}

PetscErrorCode PCFIOInvGetLogDeterminant(PC pc, PetscReal *logdet) {
  return queryState(commOf(pc), pc, logdet, [&](const PcState &) {
    const InverseCache &cache = requireFactors(pc, "The log-determinant");
    const Index copies = cache.system().unknowns().scalarsPerEntry();
    return static_cast<double>(copies) * cache.inverse().logDeterminant();
  });
}

PetscErrorCode PCFIOInvEstimateVariance(PC pc, PetscInt samples, Vec variance) {
  Scalars values;
  PetscCall(queryState(commOf(pc), pc, &values, [&](const PcState &state) {
    requireNonNull(variance, "The Vec for the variance");
    const std::optional<Index> count = validSampleCount(state.comm, samples, "the exact variance");
    const InverseCache &cache = requireFactors(pc, "The variance");
    const Unknowns &unknowns = cache.system().unknowns();
    requireLocalSize(ScalarReader(variance).scalars().rows(), unknowns.localScalars());
    const LoggedEvent logged(Event::pcEstimate);
    const RealVector diagonal = diagonalOfCovariance(
        state.comm, Halves::of(cache.inverse()), Observation::ofUnknowns(state.comm, unknowns.places().size()), count);
    // The real matrix of a complex G has the same diagonal for both parts of a pair.
    return scalarsOf(unknowns, diagonal.cast<Complex>() * Complex(1, realScalars ? 1 : 0));
  }));
  return guard(PETSC_COMM_SELF, [&] { ScalarWriter(variance).scalars() = values; });
}

PetscErrorCode PCFIOInvSetPosteriorTolerance(PC pc, PetscReal tol) {
  return changeState(pc, [&](PcState &state) {
    state.errorBars.tolerance = validTolerance(state.comm, "-pc_fioinv_posterior_tol", tol);
    return false;
  });
}

PetscErrorCode PCFIOInvGetPosteriorTolerance(PC pc, PetscReal *tol) {
  return queryState(PETSC_COMM_SELF, pc, tol, [](const PcState &state) { return state.errorBars.tolerance; });
}

PetscErrorCode PCFIOInvSetAccurateOperator(PC pc, Mat A) {
  return changeState(pc, [&](PcState &state) {
    requireSameOnAllRanks(state.comm, A != nullptr ? 1 : 0, "Whether A is given");
    state.errorBars.accurateOperator = A != nullptr ? Owned<Mat>::share(A) : Owned<Mat>();
    return false;
  });
}

PetscErrorCode PCFIOInvGetAccurateOperator(PC pc, Mat *A) {
  return queryState(PETSC_COMM_SELF, pc, A,
                    [](const PcState &state) { return state.errorBars.accurateOperator.get(); });
}

PetscErrorCode PCFIOInvGetPosteriorMethod(PC pc, PCFIOInvMethod *method) {
  return queryState(commOf(pc), pc, method, [&](const PcState &) { return reportedMethod(errorBarsUseFactors(pc)); });
}

PetscErrorCode PCFIOInvGetPosteriorErrors(PC pc, PetscReal *ofG, PetscReal *least) {
  return usePosterior(pc, 0, [&](PcState &, const posterior::Posterior &posterior) {
    if (ofG != nullptr) *ofG = posterior.errorOfInverse();
    if (least != nullptr) *least = posterior.leastError();
  });
}

PetscErrorCode PCFIOInvGetPosteriorProducts(PC pc, PetscInt64 *products) {
  return queryState(PETSC_COMM_SELF, pc, products, [](const PcState &state) { return state.errorBars.lastProducts; });
}

PetscErrorCode PCFIOInvPosteriorVariance(PC pc, Mat A, PetscInt samples, PetscInt64 seed, Vec variance, Vec errors) {
  return usePosterior(pc, seed, [&](const PcState &state, posterior::Posterior &) {
    requireNonNull(variance, "The Vec for the variance");
    const Index rows =
        A != nullptr ? AnyMat(state.comm, A).localRows() : state.cache.system().unknowns().localScalars();
    for (Vec result : {variance, errors})
      if (result != nullptr) requireLocalSize(ScalarReader(result).scalars().rows(), rows);
    const auto [values, deviations] =
        posteriorVariances(pc, A, validSampleCount(state.comm, samples, "the default"), seed);
    ScalarWriter(variance).scalars() = values;
    if (errors != nullptr) ScalarWriter(errors).scalars() = deviations;
  });
}

PetscErrorCode PCFIOInvPosteriorSample(PC pc, PetscInt64 seed, Mat X, PetscReal *error) {
  return usePosterior(pc, seed, [&](const PcState &state, posterior::Posterior &posterior) {
    requireNonNull(X, "The Mat for the samples");
    if (!isDense(X)) fail(Cause::badArgument, "The Mat for the samples must be dense. Use MatCreateDense()");
    const NormalSystem &system = state.cache.system();
    const ScalarWriter writer(X);
    requireLocalSize(writer.scalars().rows(), system.unknowns().localScalars());
    Matrix draws(system.unknowns().localEntries(), writer.scalars().cols());
    const double bound = posterior.draw(seed, draws);
    // In the real matrix, each part of a pair has the variance of the complex entry.
    if (realScalars && !system.normal().isReal()) draws *= M_SQRT2;
    writer.scalars() = scalarsOf(system.unknowns(), draws);
    if (error != nullptr) *error = bound;
  });
}

PetscErrorCode PCFIOInvPosteriorLogDeterminant(PC pc, PetscInt samples, PetscInt64 seed, PetscReal *logdet,
                                               PetscReal *error) {
  return usePosterior(pc, seed, [&](const PcState &state, posterior::Posterior &posterior) {
    requireNonNull(logdet, "The pointer for the result");
    const auto [value, bound] = posterior.logDeterminant(validSampleCount(state.comm, samples, "the default"), seed);
    const auto copies = static_cast<double>(state.cache.system().unknowns().scalarsPerEntry());
    *logdet = copies * value;
    if (error != nullptr) *error = copies * bound;
  });
}

PetscErrorCode PCFIOInvGetStatistics(PC pc, PCFIOInvStatistics *statistics) {
  return queryState(commOf(pc), pc, statistics,
                    [&](const PcState &) { return requireInverse(pc).record().statistics; });
}

PetscErrorCode PCFIOInvGetFailureMessage(PC pc, const char **message) {
  return queryState(PETSC_COMM_SELF, pc, message,
                    [](const PcState &state) { return state.failure ? state.failure->message.c_str() : nullptr; });
}
