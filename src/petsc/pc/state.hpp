// The data of a PCFIOINV, and the operations that its files give to each other.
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
  bool hasStoppedWaiting = false; // the PC has been used, so there are no vectors to wait for
  bool hasLostGrid = false;       // to bounds, which no option cures
  bool hasWarned = false;
  Index probedSize = 0; // of the S on which the next two were found
  std::optional<bool> isMultidimensional = std::nullopt;
  std::optional<bool> isInPatches = std::nullopt;
};

// For Newton methods, whose Pmat is a Hessian or, with bounds, its submatrix on the free unknowns.
struct NewtonState {
  // Of this rank's rows of the whole Hessian, those that the factorization covers. Nothing if it is not to be reused.
  std::optional<std::vector<bool>> factoredSet;
  std::optional<FreeInverse> freeInverse; // present while Pmat is such a submatrix, and G serves through it
  bool mayInvertWholeHessian = true;      // until it turns out to change, or not to be positive definite
  PetscInt corrections = 0;               // setups that the factorization has survived
  double shiftOfSingular = 0;             // relative to the norm: what the last singular Hessian needed
  Index mostColumns = 0;                  // that any Pmat has had
};

// What the choice of a method rests on, beside the settings.
struct ChoiceState {
  enum class Need { unknown, preconditioner, factors };

  Need need = Need::unknown;            // of the last use that showed one
  std::optional<Failure> factorFailure; // of factors that were only the cheaper choice, or were too large
  bool factorsAreTooLarge = false;      // for this very S. An iteration takes the symbol for a later S too
  bool hasWarned = false;               // that the symbol stands in for them
  bool kspIsStarting = false;           // one has been set up, and has not yet shown what type it is
  Index solvesDone = 0;                 // with this S
  Index lastIterations = 0;             // the iterations of the last solve with the symbol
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
  MatStamp refusedAsNormal;      // a Hermitian Pmat that has failed as S, and so is K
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
void declareUse(PC pc, Use use); // and sets up again if that changes what Pmat means
// Sets up again if Pmat, a Mat inside it or a setting has changed. The right-hand side is that of the coming solve.
void bringUpToDate(PC pc, Vec rhs = nullptr);
InverseCache &requireInverse(PC pc);    // refresh(), and then the cause if there is no inverse
InverseCache &requireOwnInverse(PC pc); // the same for questions about G, which must then be that of Pmat itself

// The same for what takes G for S^-1, which the words name. It gets factors to the tolerance, or an error.
InverseCache &requireFactors(PC pc, const char *use);

// choice.cpp. All are collective.
void refuseFarOffInverse(PC pc, const char *use); // for what takes G for S^-1, if G has missed its tolerance by far
// Notes what the coming use needs, and sets up again if G does not serve it. Throws if the symbol has been asked for,
// and a use that the words name needs factors.
void declareNeed(PC pc, ChoiceState::Need need, const char *use = nullptr);
void declareDirectSolve(PC pc); // that for preonly
// Builds the inverse that the settings and that need call for, unless it is there. Gives the reason if it cannot.
std::optional<Failure> buildChosenInverse(PC pc);
bool mayStillFallBack(const PcState &state); // on the symbol, after factors that were too large; not collective

// review.cpp. Runs a solve for so many right-hand sides. With the symbol, it may stop the solve, change G, and call
// `solve` again. Collective.
void solveUnderReview(PC pc, KSP ksp, Index rightHandSides, bool isReused, const std::function<void()> &solve);
bool reviewApplication(PC pc); // to be asked once at each application: whether a multiple of I stands in for G

// factoring.cpp. Makes the factorization that of these Mats, or gives the reason why it cannot be inverted. It may
// leave the setup pending instead.
std::optional<Failure> invertOperators(PC pc, const Operators &operators, const PcSettings &settings,
                                       bool shiftsIfNeeded);

// grid_search.cpp. All but the first need the system, and the last two are collective.
void rememberDmOfVectors(PC pc, Vec unknowns, Vec others);
bool vectorsMayReorder(const PcState &state); // those to come, by their DMDA
bool waitsForVectors(PC pc);
void warnOfMissingGrid(PC pc);

// bounds/setup.cpp. The last two are collective.
bool expectsBounds(PC pc); // so that a Pmat with fewer unknowns than the grid is no mistake
std::optional<FreeSet> findFreeSet(PC pc, Vec rhs);
std::optional<Failure> setUpOnFreeSet(PC pc, const FreeSet &freeSet);

// apply.cpp
void setApplyOperations(PcOperations &operations);
const AmatRole &amatRoleOf(PC pc); // collective; needs the inverse

// solve.cpp
PetscErrorCode PCPreSolve_FIOInv(PC pc, KSP ksp, Vec b, Vec x);

// outer_lsqr.cpp. Called at each application; throws where an LSQR around the PC would go wrong unnoticed.
void checkUseByOuterLsqr(PC pc, Action action);

// options.cpp
PetscErrorCode PCSetFromOptions_FIOInv(PC pc, OptionItems PetscOptionsObject);

// interface.cpp. Adds or removes the methods behind the public functions.
void composeMethods(PC pc, bool present);

// view.cpp
PetscErrorCode PCView_FIOInv(PC pc, PetscViewer viewer);

} // namespace fioinv
