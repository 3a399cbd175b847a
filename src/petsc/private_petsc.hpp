// All that the plugin takes from PETSc's private headers. No other file includes them; docs/architecture.md says why
// each part is needed. Nothing here is collective unless it says so.
#pragma once

#include "petsc/boundary.hpp"

namespace fioinv {

// ---- Mats and Vecs ----

PetscObjectState objectStateOf(Mat mat);
void increaseObjectState(Mat mat);

// A MATSHELL with the products and the context of this one, and a copy of its scalings and shifts. It must not outlive
// the original. Null for a shell that copies or scales itself. Collective.
Owned<Mat> copyOfShell(Mat shell);

struct VirtualSubmatrix {
  Mat parent = nullptr;
  IS rows = nullptr;
  IS columns = nullptr;
};

// Nothing unless the Mat is a MATSUBMATRIX, in a version of PETSc whose source has been checked for it.
std::optional<VirtualSubmatrix> virtualSubmatrixOf(Mat mat);

// What VecGetSubVector() keeps with a subvector whose entries were not consecutive; otherwise null.
PetscSF scatterOfSubvector(Vec vector);

// ---- A type of PC ----

struct PcOperations {
  using Plain = PetscErrorCode (*)(PC);
  using OnVectors = PetscErrorCode (*)(PC, Vec, Vec);

  Plain setUp = nullptr, setUpOnBlocks = nullptr, reset = nullptr, destroy = nullptr;
  OnVectors apply = nullptr, applyTranspose = nullptr, applyLeftHalf = nullptr, applyRightHalf = nullptr;
  PetscErrorCode (*applyToBlock)(PC, Mat, Mat) = nullptr;
  PetscErrorCode (*preSolve)(PC, KSP, Vec, Vec) = nullptr;
  PetscErrorCode (*setFromOptions)(PC, OptionItems) = nullptr;
  PetscErrorCode (*view)(PC, PetscViewer) = nullptr;
};

void setOperations(PC pc, const PcOperations &operations);
void *&dataOf(PC pc);

// Either may be null, where PCGetOperators() would create a Mat.
Mat amatOf(PC pc);
Mat pmatOf(PC pc);

bool errorsIfFailure(PC pc);
void requestSetUp(PC pc); // makes the next PCSetUp() reach the type's own

// The hook of PCSetPreSolve(), which PETSc skips for a type that has a presolve of its own.
void runUsersPreSolve(PC pc, KSP ksp);
// After an error PETSc skips postsolve, and it refuses a third solve while two seem to be running.
void abandonSolve(PC pc);
void abandonAllSolves(PC pc);
bool exchangeIsSetUp(PC pc, bool isSetUp); // PCSetUp() skips a PC that is set up and reused
// Takes no reference, and tells the PC of no change.
Mat exchangePmat(PC pc, Mat pmat);

// ---- A KSP ----

using KspSolve = PetscErrorCode (*)(KSP);
KspSolve exchangeSolve(KSP ksp, KspSolve solve);
using ConvergenceTest = PetscErrorCode (*)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *context);
ConvergenceTest exchangeConvergenceTest(KSP ksp, ConvergenceTest test); // the context stays
void setMatSolve(KSP ksp, PetscErrorCode (*solve)(KSP, Mat, Mat));

bool isTransposedSolve(KSP ksp);
bool isTransposedMatSolve(KSP ksp);
bool wasAskedForTranspose(KSP ksp); // by KSPMatSolveTranspose(), also where PETSc has transposed the operators instead
Vec exchangeRhs(KSP ksp, Vec rhs);  // takes no reference

void setConvergedReason(KSP ksp, KSPConvergedReason reason);
void setIterationLimit(KSP ksp, PetscInt iterations); // also while it solves
void setProgress(KSP ksp, PetscInt iterations, double residualNorm);
void addToTotalIterations(KSP ksp, PetscInt iterations);

// Settings that have no getters. Whether KSPSolve() would call a hook of the user's, form a guess, or show a view that
// KSPMatSolve() does not.
bool hasWorkAroundSolve(KSP ksp);
bool hasOwnWorkAroundSolve(PC pc); // the type has a presolve or a postsolve
// Of a KSP that was made by PETSc's CG: whether it leaves out conjugates, tests late, or stops at negative curvature.
bool isVariantOfCg(KSP ksp);

// The choices of KSPConvergedDefault(), which have no getters.
struct DefaultTest {
  bool relativeToInitialResidual = false;
  bool relativeToSmallerOfBoth = false;
  bool convergesAtLastIteration = false;
  bool ignoresNorms = false; // KSPConvergedSkip()
};

std::optional<DefaultTest> defaultTestOf(KSP ksp); // nothing when the user has set another test
bool hasMonitors(KSP ksp);

// Of a KSP that was made by PETSc's CG: the vectors that monitors are to see. Collective.
void exposeIterate(KSP ksp, Vec rhs, Vec solution, Vec residual);
// Records the norm in the history, and calls the monitors. Collective.
void reportIteration(KSP ksp, PetscInt iteration, double residualNorm);

// ---- A type of KSP that runs other KSPs ----

struct KspOperations {
  using Plain = PetscErrorCode (*)(KSP);

  Plain setUp = nullptr, solve = nullptr, reset = nullptr, destroy = nullptr; // setUp also runs for each new Mat
  PetscErrorCode (*matSolve)(KSP, Mat, Mat) = nullptr;
  PetscErrorCode (*buildSolution)(KSP, Vec, Vec *) = nullptr;
  PetscErrorCode (*setFromOptions)(KSP, OptionItems) = nullptr;
  PetscErrorCode (*view)(KSP, PetscViewer) = nullptr;
};

void setOperations(KSP ksp, const KspOperations &operations);
void *&dataOf(KSP ksp);

bool scalesDiagonally(KSP ksp); // it or its PC, which PETSc 3.26 no longer offers
// Makes the next KSPSetUp() reach the type's own. It refuses, with false, if PETSc would then compute or scale the
// operators again.
bool requestSetUp(KSP ksp);
bool hasMatSolve(KSP ksp);
bool supportsUnpreconditionedNorm(KSP ksp);
PetscErrorCode readOptionsOfType(KSP ksp); // such as -ksp_gmres_restart, and none that all types have. Collective

// ---- Log events ----

// Gets the start or the end of an event, with its first three objects. An event that fails has no end.
using EventListener = void (*)(PetscLogEvent event, bool starts, PetscObject, PetscObject, PetscObject);

// One listener at a time; null stops it. PETSc's own logging goes on meanwhile.
void setEventListener(EventListener listener);

// What the log holds on the event of this name in the current stage; null if nothing is logged.
PetscEventPerfInfo *loggedTotalsOf(const char *name);

} // namespace fioinv
