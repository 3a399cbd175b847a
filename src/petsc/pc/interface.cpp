// The public functions of the preconditioner. All reach its state through one composed method, so that setters pass
// over a PC of another type and getters refuse it.
#include "inversion/variance.hpp"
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

const char *pathOrNull(const std::string &path) { return path.empty() ? nullptr : path.c_str(); }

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
    requireChoice(state.comm, "-pc_fioinv_method", "PCFIOInvMethod", method, sizeOf(methodNames));
    return assignSetting(state.settings.method, method);
  });
}

PetscErrorCode PCFIOInvGetMethod(PC pc, PCFIOInvMethod *method) { return getSetting(pc, method, &PcSettings::method); }

PetscErrorCode PCFIOInvGetMethodInUse(PC pc, PCFIOInvMethod *method) {
  return queryState(commOf(pc), pc, method, [&](const PcState &) {
    return requireInverse(pc).inverse().isFactored() ? PC_FIOINV_METHOD_FACTOR : PC_FIOINV_METHOD_SYMBOL;
  });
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
    const Factorization &factorization = requireFactors(pc, "The log-determinant");
    const Index copies = factorization.system().unknowns().scalarsPerEntry();
    return static_cast<double>(copies) * factorization.inverse().logDeterminant();
  });
}

PetscErrorCode PCFIOInvEstimateVariance(PC pc, PetscInt samples, Vec variance) {
  Scalars values;
  PetscCall(queryState(commOf(pc), pc, &values, [&](const PcState &state) {
    requireNonNull(variance, "The Vec for the variance");
    if (samples < 1 && samples != PETSC_DECIDE)
      fail(Cause::badArgument, "samples is ", samples, ". Give at least 1, or PETSC_DECIDE for the exact variance");
    requireSameOnAllRanks(state.comm, static_cast<double>(samples), "samples");
    const Factorization &factorization = requireFactors(pc, "The variance");
    const Unknowns &unknowns = factorization.system().unknowns();
    requireLocalSize(ScalarReader(variance).scalars().rows(), unknowns.localScalars());
    const LoggedEvent logged(Event::pcEstimate);
    const RealVector diagonal = diagonalOfInverse(
        state.comm, factorization.inverse(), samples == PETSC_DECIDE ? std::nullopt : std::optional<Index>(samples));
    // The real matrix of a complex G has the same diagonal for both parts of a pair.
    return scalarsOf(unknowns, diagonal.cast<Complex>() * Complex(1, realScalars ? 1 : 0));
  }));
  return guard(PETSC_COMM_SELF, [&] { ScalarWriter(variance).scalars() = values; });
}

PetscErrorCode PCFIOInvGetStatistics(PC pc, PCFIOInvStatistics *statistics) {
  return queryState(commOf(pc), pc, statistics,
                    [&](const PcState &) { return requireInverse(pc).record().statistics; });
}

PetscErrorCode PCFIOInvGetFailureMessage(PC pc, const char **message) {
  return queryState(PETSC_COMM_SELF, pc, message,
                    [](const PcState &state) { return state.failure ? state.failure->message.c_str() : nullptr; });
}
