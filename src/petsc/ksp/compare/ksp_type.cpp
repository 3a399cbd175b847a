// KSPFIOCOMPARE as a type of KSP: its creation, reset and view, and what TAO asks of a trust-region method.
#include "petsc/ksp/compare/comparison.hpp"
#include "petsc/ksp/methods.hpp"

#include <memory>

namespace fioinv::compare {
namespace {

PetscErrorCode KSPCGSetRadius_FIOCompare(KSP ksp, PetscReal radius) {
  comparisonOf(ksp).radius = radius;
  return PETSC_SUCCESS;
}

PetscErrorCode KSPCGGetNormD_FIOCompare(KSP ksp, PetscReal *norm) {
  *norm = comparisonOf(ksp).stepNorm;
  return PETSC_SUCCESS;
}

PetscErrorCode KSPCGGetObjFcn_FIOCompare(KSP ksp, PetscReal *change) {
  *change = comparisonOf(ksp).modelChange;
  return PETSC_SUCCESS;
}

PetscErrorCode KSPSetUp_FIOCompare(KSP ksp) {
  return guard(PETSC_COMM_SELF, [&] { comparisonOf(ksp).hostPc.bringInStandIn(); });
}

// PETSc resets the host's PC after this. KSPDestroy() comes here without one, and then leaves the PCs as they are.
PetscErrorCode KSPReset_FIOCompare(KSP ksp) {
  return guard(PETSC_COMM_SELF, [&] {
    PetscInt references = 0;
    check(PetscObjectGetReference(asObject(ksp), &references));
    if (references == 0) return;
    comparisonOf(ksp).hostPc.bringBack();
    for (Row &row : comparisonOf(ksp).rows) row.reset();
  });
}

PetscErrorCode KSPDestroy_FIOCompare(KSP ksp) {
  return guard(PETSC_COMM_SELF, [&] {
    const std::unique_ptr<Comparison> comparison(static_cast<Comparison *>(std::exchange(dataOf(ksp), nullptr)));
    offerTrustRegion(ksp, false);
    comparison->hostPc.bringBack();
  });
}

void viewComparison(const Comparison &comparison, PetscViewer viewer) {
  const auto print = [&](const auto &...parts) {
    check(PetscViewerASCIIPrintf(viewer, "%s\n", concatenate(parts...).c_str()));
  };
  print("rows: ", comparison.listOfRows());
  print("Krylov method of the rows: ", comparison.method);
  print("CSV file: ", comparison.csvFile.empty() ? "none" : comparison.csvFile);
  print(comparison.prints ? "prints" : "does not print", " its table; solves so far: ", comparison.solves);
  for (const Row &row : comparison.rows) {
    if (row.pc() == nullptr || !row.outcome.failure.empty()) continue;
    print("row ", row.name(), ", by ", row.outcome.method, row.usesHostsPc() ? ", with the KSP's own PC:" : ":");
    check(PetscViewerASCIIPushTab(viewer));
    check(PCView(row.pc(), viewer));
    check(PetscViewerASCIIPopTab(viewer));
  }
}

PetscErrorCode KSPView_FIOCompare(KSP ksp, PetscViewer viewer) {
  return guard(commOf(ksp), [&] {
    if (hasType(viewer, {PETSCVIEWERASCII})) viewComparison(comparisonOf(ksp), viewer);
  });
}

// The type that the KSP had before, if the rows can use it. PETSc still reports that while it creates the new type.
std::string usableEarlierType(KSP ksp) {
  return hasType(ksp, {KSPPREONLY, "none", KSPCGLS, KSPCGNE, "python"}) ? "" : std::string(typeOf(ksp));
}

PetscErrorCode KSPCreate_FIOCompare(KSP ksp) {
  return guard(PETSC_COMM_SELF, [&] {
    auto comparison = std::make_unique<Comparison>(ksp);
    comparison->hostsMethod = usableEarlierType(ksp);
    offerTrustRegion(ksp, isTrustRegionMethod(comparison->hostsMethod));
    dataOf(ksp) = comparison.release();
    KspOperations operations;
    operations.setUp = KSPSetUp_FIOCompare;
    operations.solve = KSPSolve_FIOCompare;
    operations.matSolve = KSPMatSolve_FIOCompare;
    operations.buildSolution = KSPBuildSolution_FIOCompare;
    operations.reset = KSPReset_FIOCompare;
    operations.destroy = KSPDestroy_FIOCompare;
    operations.setFromOptions = KSPSetFromOptions_FIOCompare;
    operations.view = KSPView_FIOCompare;
    setOperations(ksp, operations);
    // The rows ignore the norm and the side that a host asks for, but it is no error to ask.
    for (const PCSide side : {PC_LEFT, PC_RIGHT, PC_SYMMETRIC})
      for (const KSPNormType norm :
           {KSP_NORM_NONE, KSP_NORM_PRECONDITIONED, KSP_NORM_NATURAL, KSP_NORM_UNPRECONDITIONED})
        check(KSPSetSupportedNorm(ksp, norm, side, norm == KSP_NORM_UNPRECONDITIONED ? 2 : 1));
  });
}

} // namespace

void offerTrustRegion(KSP ksp, bool offers) {
  check(PetscObjectComposeFunction(asObject(ksp), "KSPCGSetRadius_C", (offers ? KSPCGSetRadius_FIOCompare : nullptr)));
  check(PetscObjectComposeFunction(asObject(ksp), "KSPCGGetNormD_C", (offers ? KSPCGGetNormD_FIOCompare : nullptr)));
  check(PetscObjectComposeFunction(asObject(ksp), "KSPCGGetObjFcn_C", (offers ? KSPCGGetObjFcn_FIOCompare : nullptr)));
}

} // namespace fioinv::compare

void fioinv::registerFioCompare() { check(KSPRegister(KSPFIOCOMPARE, compare::KSPCreate_FIOCompare)); }
