#include "petsc/package.hpp"

#include "core/flops.hpp"
#include "core/parallel.hpp"
#include "petsc/boundary.hpp"
#include "petsc/ksp/methods.hpp"
#include "petsc/pc/pc_fioinv.hpp"

#include <array>
#include <cstdio>
#include <cstdlib>
#include <fioinv.h>
#include <slepcsys.h>

namespace fioinv {
namespace {

// In the order of Event.
constexpr std::array eventNames{"MatFIOBuild",       "MatFIOApply",       "MatFIOEstimate",  "MatFIOColNorms",
                                "MatFIONormalSetUp", "MatFIONormalApply", "PCFIOInvPeel",    "PCFIOInvFactor",
                                "PCFIOInvCheck",     "PCFIOInvApply",     "PCFIOInvEstimate"};

// Statics outlive PetscFinalize(), and PETSc may be initialized again.
struct PackageState {
  bool initialized = false;
  bool ownsSlepc = false;
  std::array<PetscLogEvent, eventNames.size()> events{};
} package;

PetscErrorCode finalizePackage() {
  const bool ownsSlepc = std::exchange(package, {}).ownsSlepc;
  return ownsSlepc && SlepcInitializeCalled ? SlepcFinalize() : PETSC_SUCCESS;
}

// The loader binds the plugin to the PETSc of the host program, which may not be the one it was built with. So the
// sizes of that PETSc's types are asked for at run time.
void requireMatchingHost() {
  const char *cure = ". Build fioinv with the program's PETSC_DIR and PETSC_ARCH";
  std::size_t indexBytes = 0;
  check(PetscDataTypeGetSize(PETSC_INT, &indexBytes));
  if (indexBytes != sizeof(PetscInt))
    fail(Cause::unsupported, "fioinv was built for ", 8 * sizeof(PetscInt),
         "-bit indices, but this program's PETSc has ", 8 * indexBytes, "-bit indices", cure);

  alignas(32) std::array<double, 4> parts{-1, -1, -1, -1}; // room for any scalar; the host overwrites as much as one
  check(PetscOptionsStringToScalar("3", reinterpret_cast<PetscScalar *>(parts.data())));
  if (parts[0] != 3) fail(Cause::unsupported, "fioinv needs a PETSc in double precision");
  const bool hostIsReal = parts[1] == -1;
  if (hostIsReal != realScalars)
    fail(Cause::unsupported, "fioinv was built for ", realScalars ? "real" : "complex",
         " scalars, but this program's PETSc has ", hostIsReal ? "real" : "complex", " scalars", cure);

  PetscInt major = 0;
  PetscInt minor = 0;
  check(PetscGetVersionNumber(&major, &minor, nullptr, nullptr));
  if (major != PETSC_VERSION_MAJOR || minor != PETSC_VERSION_MINOR)
    fail(Cause::unsupported, "fioinv was built for PETSc ", PETSC_VERSION_MAJOR, ".", PETSC_VERSION_MINOR,
         ", but this program uses ", major, ".", minor, cure);
}

void limitThreads(PetscInt threads) {
  if (threads == PETSC_DECIDE) {
    int ranks = 1;
    checkMpi(MPI_Comm_size(MPI_COMM_WORLD, &ranks));
    setThreadLimit(ranks > 1 && std::getenv("OMP_NUM_THREADS") == nullptr ? 1 : 0);
    return;
  }
  if (threads < 1) fail(Cause::badArgument, "-fioinv_threads is ", threads, ". Give at least 1, or PETSC_DECIDE");
  setThreadLimit(static_cast<int>(std::min<PetscInt>(threads, 1 << 20)));
}

// Not collective, since the first use of the package may be on some ranks only.
PetscErrorCode readThreadOption(PetscInt *threads) {
  PetscFunctionBegin;
  PetscOptionsBegin(PETSC_COMM_SELF, nullptr, "fioinv options", "Sys");
  if (PetscGlobalRank != 0) PetscOptionsObject->printhelp = PETSC_FALSE;
  PetscCall(PetscOptionsInt("-fioinv_threads", "Most OpenMP threads a rank; -1 is one on several ranks, else all",
                            "FIOInvSetThreads", *threads, threads, nullptr));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

void initializePackage() {
  requireMatchingHost();
  PetscInt threads = PETSC_DECIDE;
  check(readThreadOption(&threads));
  limitThreads(threads);

  PetscClassId logClass = 0;
  check(PetscClassIdRegister("FIO inversion", &logClass));
  for (std::size_t i = 0; i < eventNames.size(); ++i)
    check(PetscLogEventRegister(eventNames[i], logClass, &package.events[i]));
  check(PCRegister(PCFIOINV, PCCreate_FIOInv));
  registerBatchCg();
  registerFioCompare();
  watchLsqr();
  check(PetscRegisterFinalize(finalizePackage));
  package.initialized = true;
}

void logFlops() { static_cast<void>(PetscLogFlops(takeFlops())); }

} // namespace

LoggedEvent::LoggedEvent(Event event) : id_(package.events[static_cast<std::size_t>(event)]) {
  logFlops();
  check(PetscLogEventBegin(id_, nullptr, nullptr, nullptr, nullptr));
}

LoggedEvent::~LoggedEvent() {
  logFlops();
  static_cast<void>(PetscLogEventEnd(id_, nullptr, nullptr, nullptr, nullptr));
}

void requireSlepc() {
  if (SlepcInitializeCalled) return;
  check(SlepcInitializeNoArguments());
  package.ownsSlepc = true;
}

} // namespace fioinv

using namespace fioinv;

PetscErrorCode FIOInvInitializePackage() {
  if (package.initialized) return PETSC_SUCCESS;
  if (PetscGlobalSize < 1) { // PETSc would print nothing. PetscInitializeCalled is still false during -dll_append
    static_cast<void>(std::fputs("fioinv: its PETSc is not initialized. Call PetscInitialize() first, and build fioinv "
                                 "with the program's PETSC_DIR and PETSC_ARCH\n",
                                 stderr));
    return PETSC_ERR_ORDER;
  }
  return guard(PETSC_COMM_SELF, initializePackage);
}

PetscErrorCode FIOInvSetThreads(PetscInt threads) {
  return guard(PETSC_COMM_SELF, [&] {
    check(FIOInvInitializePackage());
    limitThreads(threads);
  });
}

PetscErrorCode FIOInvGetThreads(PetscInt *threads) {
  return guard(PETSC_COMM_SELF, [&] {
    check(FIOInvInitializePackage());
    requireNonNull(threads, "The pointer for the result");
    *threads = threadCount();
  });
}

// What -dll_append calls, by the name of the library's file.
FIOINV_EXTERN PetscErrorCode PetscDLLibraryRegister_fioinv() { return FIOInvInitializePackage(); }
