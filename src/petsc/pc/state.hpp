// The state of a PCFIOINV, and the functions that the files of this folder share.
//
// A setup reads S from the Mats (invert_operators.cpp), chooses a method (choice.cpp), and keeps the G that it builds
// in the InverseCache. G either has factors, and is accurate to the tolerance, or is a rough inverse, which only
// preconditions.
#pragma once

#include "petsc/pc/amat_role.hpp"
#include "petsc/pc/block_file.hpp"
#include "petsc/pc/bounds/free_inverse.hpp"
#include "petsc/pc/break_even.hpp"
#include "petsc/pc/error_bars.hpp"
#include "petsc/private_petsc.hpp"

namespace fioinv {

enum class Action { inverse, leastSquares }; // G, or G K^H

// The search for a grid that the PC was not given.
struct GridSearch {
  Owned<DM> dmOfVectors;
  bool hasStoppedWaiting = false; // the PC has been used, so no vectors with a DMDA are still to come
  bool hasLostGrid = false;       // TAO has removed unknowns without saying which, so no option can help
  bool hasWarned = false;
  Index probedSize = 0; // of the S on which the next two were found
  std::optional<bool> isMultidimensional = std::nullopt;
  std::optional<bool> isInPatches = std::nullopt;
};

// For Newton methods, whose Pmat is a Hessian or, with bounds, its submatrix on the free unknowns.
struct NewtonState {
  // For each of this rank's rows of the whole Hessian, whether G covers it. Nothing if G is not to be reused.
  std::optional<std::vector<bool>> factoredSet;
  std::optional<FreeInverse> freeInverse; // while Pmat is such a submatrix: G, corrected for it
  bool mayInvertWholeHessian = true;      // until it turns out to change, or not to be positive definite
  PetscInt corrections = 0;               // setups that have corrected G instead of building it anew
  double shiftOfSingular = 0;             // the shift that the last singular Hessian needed, over its norm
  Index mostColumns = 0;                  // that any Pmat has had
};

// What the choice of a method depends on, beside the settings.
struct ChoiceState {
  enum class Need { unknown, preconditioner, factors };

  Need need = Need::unknown;            // of the last use: any preconditioner, or factors
  std::optional<Failure> factorFailure; // why automatically chosen factors could not be built
  bool factorsAreTooLarge = false;      // for the present S; factorFailure also holds for later ones
  bool hasWarned = false;               // that the fallback method replaces the factors
  bool kspIsStarting = false;           // a KSP has been set up, and its type is not yet known
  Index solvesDone = 0;                 // with this S
  Index lastIterations = 0;             // of the last solve with a rough inverse
  Index plainIterations = 0;            // those of them that left G out
  class SolveReview *review = nullptr;  // of the running solve
};

struct PcState {
  explicit PcState(MPI_Comm mpiComm) : comm(mpiComm), cache(comm) {}

  MpiCommunicator comm;
  PcSettings settings;
  InverseCache cache;
  std::optional<Failure> failure;       // of the last setup
  std::array<MatStamp, 3> unseenStamps; // of the Mats in S whose changes PETSc does not notice
  bool loadPending = false;
  bool savePending = false;
  bool setUpPending = false; // PCSetUp() has left its work until the first use
  BlockFile saveBlock, loadBlock;

  Use use = Use::unknown;
  bool hasSeenKsp = false;
  PetscObjectId flaggedPmat = 0; // the last that was flagged Hermitian; assembly and MatShift() clear that flag
  MatStamp refusedAsNormal;      // a Hermitian Pmat that could not be inverted as S, and is taken for K
  NewtonState newton;
  ChoiceState choice;
  GridSearch gridSearch;
  ErrorBarState errorBars;

  std::optional<AmatRole> amatRole;
  std::shared_ptr<const KeptForward> forwardOfPmat; // for G K^H while Amat is S
  std::optional<Action> solveAction;                // while the PC's own KSP solves
  class ErrorTest *errorTest = nullptr;             // likewise
  bool isInsideOuterLsqr = false;                   // while an LSQR solves whose PC holds this one
  std::optional<SolveRecord> lastSolve;
};

inline PcState &stateOf(PC pc) { return *static_cast<PcState *>(dataOf(pc)); }

// setup.cpp. All but the PETSc operations are collective, and throw.
PetscErrorCode PCSetUp_FIOInv(PC pc);
PetscErrorCode PCSetUpOnBlocks_FIOInv(PC pc);
Mat sourceOf(PC pc); // what S comes from: Pmat, or under PCSetUseAmat() Amat; it may be null
bool isReused(PC pc);
bool isNested(PC pc);            // in another solver or PC
void declareUse(PC pc, Use use); // asks for a new setup if that changes what Pmat means
// Sets up again if Pmat, a Mat inside it or a setting has changed. The right-hand side is that of the coming solve.
void bringUpToDate(PC pc, Vec rhs = nullptr);
InverseCache &requireInverse(PC pc);    // bringUpToDate(), then throws if there is no inverse
InverseCache &requireOwnInverse(PC pc); // the same, but never a G that is only corrected for bounds

// The same for a use that takes G for S^-1, and so needs factors that meet the tolerance. `use` names it in errors.
InverseCache &requireFactors(PC pc, const char *use);

// choice.cpp. All are collective.
void refuseFarOffInverse(PC pc, const char *use); // throws if G has missed its tolerance by far
// Records what the coming use needs, and asks for a new setup if G does not provide it. If it needs factors, and a
// rough inverse has been forced, this throws an error that names `use`, or does nothing if that is null.
void declareNeed(PC pc, ChoiceState::Need need, const char *use = nullptr);
void declareDirectSolve(PC pc); // declareNeed() for -ksp_type preonly
// Builds the inverse that the settings and that need call for, unless it is there. Gives the reason if it cannot.
std::optional<Failure> buildChosenInverse(PC pc);
bool mayStillFallBack(const PcState &state); // after factors that were too large; not collective

// review.cpp. Runs a solve for so many right-hand sides. With a rough inverse, it may stop the solve, change G, and
// call `solve` again. Collective.
void solveUnderReview(PC pc, KSP ksp, Index rightHandSides, bool isReused, const std::function<void()> &solve);
// Call it once at each application. It may stop the solve, and returns whether to apply a multiple of I in place of G.
bool reviewApplication(PC pc);

// invert_operators.cpp. Puts the inverse for these Mats into the cache, or gives the reason why there is none. It may
// leave the setup pending instead.
std::optional<Failure> invertOperators(PC pc, const Operators &operators, const PcSettings &settings,
                                       bool shiftsIfNeeded);

// grid_search.cpp. All but the first need the system, and the last two are collective.
void rememberDmOfVectors(PC pc, Vec unknowns, Vec others);
bool vectorsMayReorder(const PcState &state); // the DMDA of vectors still to come may change the order of the unknowns
bool waitsForVectors(PC pc);
void noteMissingGrid(PC pc); // tells the forecasts, and warns the user once

// bounds/setup.cpp. The last two are collective.
bool expectsBounds(PC pc); // so that a Pmat with fewer unknowns than the grid is no mistake
std::optional<FreeSet> findFreeSet(PC pc, Vec rhs);
std::optional<Failure> setUpOnFreeSet(PC pc, const FreeSet &freeSet);

// apply.cpp
void setApplyOperations(PcOperations &operations);
const AmatRole &amatRoleOf(PC pc); // collective; needs the inverse

// solve.cpp
PetscErrorCode PCPreSolve_FIOInv(PC pc, KSP ksp, Vec b, Vec x);

// outer_lsqr.cpp. Call it at each application. It tells any LSQR around the PC to check its result, and throws if that
// cannot be checked.
void checkUseByOuterLsqr(PC pc, Action action);

// options.cpp
PetscErrorCode PCSetFromOptions_FIOInv(PC pc, OptionItems PetscOptionsObject);

// interface.cpp. Adds or removes the methods behind the public functions.
void composeMethods(PC pc, bool present);

// view.cpp
PetscErrorCode PCView_FIOInv(PC pc, PetscViewer viewer);

} // namespace fioinv
