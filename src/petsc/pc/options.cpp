#include "petsc/options.hpp"
#include "petsc/pc/state.hpp"

namespace fioinv {
namespace {

// Each method offers one option, and hands its value to the public setter when it is given.
class PcOptions {
public:
  PcOptions(PC pc, OptionItems items) : pc_(pc), PetscOptionsObject(items) {}

  void real(const char *name, const char *help, const char *manual, PetscReal value,
            PetscErrorCode (*set)(PC, PetscReal)) {
    check(PetscOptionsReal(name, help, manual, value, &value, &given_));
    if (given_ == PETSC_TRUE) check(set(pc_, value));
  }

  void integer(const char *name, const char *help, const char *manual, PetscInt value,
               PetscErrorCode (*set)(PC, PetscInt)) {
    check(PetscOptionsInt(name, help, manual, value, &value, &given_));
    if (given_ == PETSC_TRUE) check(set(pc_, value));
  }

  void flag(const char *name, const char *help, const char *manual, bool current,
            PetscErrorCode (*set)(PC, PetscBool)) {
    PetscBool value = toPetscBool(current);
    check(PetscOptionsBool(name, help, manual, value, &value, &given_));
    if (given_ == PETSC_TRUE) check(set(pc_, value));
  }

  template <class Names, class Choice>
  void choice(const char *name, const char *help, const char *manual, const Names &names, Choice current,
              PetscErrorCode (*set)(PC, Choice)) {
    const int chosen = readChoice(PetscOptionsObject, name, help, manual, {names.begin(), names.end()}, current);
    check(set(pc_, static_cast<Choice>(chosen)));
  }

  // Reading the same options twice must not load or save twice.
  void path(const char *name, const char *help, const char *manual, const std::string &current, BlockFile &block,
            PetscErrorCode (*set)(PC, const char *)) {
    std::array<char, PETSC_MAX_PATH_LEN> value{};
    check(PetscOptionsString(name, help, manual, current.c_str(), value.data(), value.size(), &given_));
    if (given_ == PETSC_FALSE) return;
    const std::string file = block.nameFor(pc_, name, value.data());
    if (current.empty() || current != file) check(set(pc_, file.c_str()));
  }

  void grid() {
    // PETSc silently drops the values that do not fit, so leave room for one too many.
    std::array<PetscInt, maxDim + 1> extent{};
    PetscInt count = maxDim + 1;
    check(PetscOptionsIntArray("-pc_fioinv_grid", "Points along each of the 1 to 3 axes of the unknowns",
                               "PCFIOInvSetGrid", extent.data(), &count, &given_));
    if (given_ == PETSC_FALSE) return;
    if (count == 0) fail(Cause::badArgument, "-pc_fioinv_grid needs the points along each axis, as in 64,64");
    check(PCFIOInvSetGrid(pc_, count, extent.data()));
  }

private:
  PC pc_;
  OptionItems PetscOptionsObject; // the name that PETSc's macros use
  PetscBool given_ = PETSC_FALSE;
};

void readPcOptions(PcOptions options, PcState &state) {
  const PcSettings &settings = state.settings;
  options.choice("-pc_fioinv_method", "How the inverse of S is built", "PCFIOInvSetMethod", methodNames(),
                 settings.method, PCFIOInvSetMethod);
  options.integer("-pc_fioinv_solves",
                  "Right-hand sides for each operator, to choose the cheapest method; -1 for unknown",
                  "PCFIOInvSetSolveCount", settings.solves, PCFIOInvSetSolveCount);
  options.real("-pc_fioinv_tol", "Relative tolerance of peeling and inversion", "PCFIOInvSetTolerance",
               settings.tolerance(), PCFIOInvSetTolerance);
  options.real("-pc_fioinv_peel_tol", "Tolerance of peeling alone", "PCFIOInvSetPeelTolerance",
               settings.peelTolerance(), PCFIOInvSetPeelTolerance);
  options.real("-pc_fioinv_hif_tol", "Tolerance of the inversion alone", "PCFIOInvSetHIFTolerance",
               settings.hifTolerance(), PCFIOInvSetHIFTolerance);
  options.real("-pc_fioinv_error_tol", "Estimated relative error of the solution at which CG may stop; 0 for any",
               "PCFIOInvSetErrorTolerance", settings.errorTolerance, PCFIOInvSetErrorTolerance);
  options.real("-pc_fioinv_posterior_tol", "Relative error of error bars, apart from that of sampling",
               "PCFIOInvSetPosteriorTolerance", state.errorBars.tolerance, PCFIOInvSetPosteriorTolerance);
  options.choice("-pc_fioinv_pmat", "Whether Pmat is K (forward) or S = K^H K (normal)", "PCFIOInvSetPmatType",
                 pmatTypeNames, settings.pmatType, PCFIOInvSetPmatType);
  options.grid();
  options.choice("-pc_fioinv_basis", "Compress S as it is, or conjugated by the FFT", "PCFIOInvSetBasis", basisNames,
                 settings.basis, PCFIOInvSetBasis);
  options.real("-pc_fioinv_shift", "Multiple of I to add to S", "PCFIOInvSetShift", settings.shift, PCFIOInvSetShift);
  options.real("-pc_fioinv_memory_budget", "Megabytes, for all ranks, at which setup gives up; 0 for what is free",
               "PCFIOInvSetMemoryBudget", settings.budgetMegabytes, PCFIOInvSetMemoryBudget);
  options.flag("-pc_fioinv_monitor", "Print the progress of setup", "PCFIOInvSetMonitor", settings.monitor,
               PCFIOInvSetMonitor);
  options.flag("-pc_fioinv_estimate_error", "Print an estimate of ||I - G S|| after setup", "PCFIOInvSetEstimateError",
               settings.estimateError, PCFIOInvSetEstimateError);
  options.path("-pc_fioinv_save", "File to write the factorization to", "PCFIOInvSetSaveFile", settings.saveFile,
               state.saveBlock, PCFIOInvSetSaveFile);
  options.path("-pc_fioinv_load", "File to read the factorization from", "PCFIOInvSetLoadFile", settings.loadFile,
               state.loadBlock, PCFIOInvSetLoadFile);
}

} // namespace

PetscErrorCode PCSetFromOptions_FIOInv(PC pc, OptionItems PetscOptionsObject) {
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "fioinv options");
  PetscCall(guardOptions(commOf(pc), PetscOptionsObject, [&] {
    readPcOptions({pc, PetscOptionsObject}, stateOf(pc));
  }));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace fioinv
