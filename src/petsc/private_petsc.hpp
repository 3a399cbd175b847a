// All that the plugin takes from PETSc's private headers, which only private_petsc.cpp includes. PETSc intends them for
// filling in the operations of a new type of PC or KSP. Every other use has its reason here. Nothing is collective
// unless it says so.
#pragma once

#include "petsc/boundary.hpp"

namespace fioinv {

// ---- Mats and Vecs ----

PetscObjectState objectStateOf(Mat mat);
void increaseObjectState(Mat mat);

// A MATSHELL with the products and the context of this one, and a copy of its scalings and shifts, which a reused PC
// has to keep. It must not outlive the original. Null for a shell that copies or scales itself. Collective.
Owned<Mat> copyOfShell(Mat shell);

struct VirtualSubmatrix {
  Mat parent = nullptr;
  IS rows = nullptr;
  IS columns = nullptr;
};

// These two are the only record of which unknowns TAO holds at their bounds. Without them, each active set gets a setup
// of its own. The first gives nothing unless the Mat is a MATSUBMATRIX, in a version of PETSc whose source has been
// checked for the layout of its data.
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
// Makes the next PCSetUp() reach the type's own. PETSc does not see a change of a setting, of the K or R inside Pmat,
// or of the data behind a shell.
void requestSetUp(PC pc);

// The hook of PCSetPreSolve(), which PETSc skips for a type that has a presolve of its own.
void runUsersPreSolve(PC pc, KSP ksp);
// After an error PETSc skips postsolve, and it refuses a third solve while two seem to be running.
void abandonSolve(PC pc);
void abandonAllSolves(PC pc);
bool exchangeIsSetUp(PC pc, bool isSetUp); // PCSetUp() skips a PC that is set up and reused
// PCApply() demands vectors of the sizes of Pmat, which those of LSQR lack when K is rectangular, so another Mat
// replaces Pmat for one solve. Takes no reference, and tells the PC of no change.
Mat exchangePmat(PC pc, Mat pmat);

// ---- A KSP ----

using KspSolve = PetscErrorCode (*)(KSP);
// A PC meets its KSP only in presolve, and PETSc skips postsolve after an error. A wrapper around the solve can always
// clean up, stop a method that ignores a failed setup, and rescale an extreme system. Around LSQR's solve, it is also
// the only way for a PC inside another PC to learn that LSQR is running.
KspSolve exchangeSolve(KSP ksp, KspSolve solve);
using ConvergenceTest = PetscErrorCode (*)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *context);
// For -pc_fioinv_error_tol. It keeps the context of the KSP's own test, which the public setter would destroy.
ConvergenceTest exchangeConvergenceTest(KSP ksp, ConvergenceTest test);
void setMatSolve(KSP ksp, PetscErrorCode (*solve)(KSP, Mat, Mat));

bool isTransposedSolve(KSP ksp);
bool isTransposedMatSolve(KSP ksp);
bool wasAskedForTranspose(KSP ksp); // by KSPMatSolveTranspose(), also where PETSc has transposed the operators instead
Vec exchangeRhs(KSP ksp, Vec rhs);  // takes no reference

void setConvergedReason(KSP ksp, KSPConvergedReason reason);
// Stops a running solve that is to go on with another G. It raises no error, so a destructor can restore the limit.
void setIterationLimit(KSP ksp, PetscInt iterations);
void setProgress(KSP ksp, PetscInt iterations, double residualNorm);
void addToTotalIterations(KSP ksp, PetscInt iterations);

// Settings that have no getters, and tell batchcg when each column needs a KSPSolve() of its own. The first is whether
// KSPSolve() would call a hook of the user's, form a guess, or show a view that KSPMatSolve() does not.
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
// Makes the next KSPSetUp() reach the type's own, where fiocompare keeps the host's PC from being set up outside its
// row. Gives false, and does nothing, if PETSc would then compute or scale the operators again.
bool requestSetUp(KSP ksp);
bool hasMatSolve(KSP ksp);
bool supportsUnpreconditionedNorm(KSP ksp);
PetscErrorCode readOptionsOfType(KSP ksp); // such as -ksp_gmres_restart, and none that all types have. Collective

// ---- Log events ----

// Gets the start or the end of an event, with its first three objects. An event that fails has no end.
using EventListener = void (*)(PetscLogEvent event, bool starts, PetscObject, PetscObject, PetscObject);

// By this, fiocompare counts the products of any Mat. One listener at a time; null stops it. PETSc's own logging goes
// on meanwhile.
void setEventListener(EventListener listener);

// What the log holds on the event of this name in the current stage; null if nothing is logged. LateSetUpEvent changes
// it, to move a setup from KSPSolve to PCSetUp.
PetscEventPerfInfo *loggedTotalsOf(const char *name);

} // namespace fioinv
