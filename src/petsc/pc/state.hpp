// The data of a PCFIOINV, and the operations that its files give to each other.
#pragma once

#include "petsc/pc/factorization.hpp"

#include <petsc/private/pcimpl.h>

namespace fioinv {

enum class Action { inverse, leastSquares }; // G, or G K^H

// What Amat is to the preconditioner.
struct AmatRole {
  MatStamp stamp;
  bool isForward = false;
  std::optional<AnyMat> ownAdjoint; // when Pmat holds no K of the shape of Amat
};

struct PcState {
  explicit PcState(MPI_Comm comm) : team(comm), factorization(team) {}

  PetscTeam team;
  PcSettings settings;
  Factorization factorization;
  std::optional<Failure> failure; // of the last setup
  MatStamp innerStamp;            // of the K inside Pmat, whose changes PETSc does not notice
  bool loadPending = false;
  bool savePending = false;
  std::optional<AmatRole> amatRole;
  std::optional<Action> solveAction; // while a KSP solves
};

inline PcState &stateOf(PC pc) { return *static_cast<PcState *>(pc->data); }

// Makes the next PCSetUp() reach ours.
inline void requestSetUp(PC pc) { pc->matstate = -1; }

// setup.cpp. The last two are collective, and throw.
PetscErrorCode PCSetUp_FIOInv(PC pc);
void refresh(PC pc);                  // sets up again if Pmat, the K inside it or a setting has changed
Factorization &requireInverse(PC pc); // refresh(), and then the cause if there is no inverse

// apply.cpp
void setApplyOperations(PC pc);
bool amatIsForward(PC pc); // collective; needs the inverse

// solve.cpp
PetscErrorCode PCPreSolve_FIOInv(PC pc, KSP ksp, Vec b, Vec x);

// options.cpp
PetscErrorCode PCSetFromOptions_FIOInv(PC pc, OptionItems PetscOptionsObject);

// interface.cpp. Adds or removes the methods behind the public functions.
void composeMethods(PC pc, bool present);

// view.cpp
PetscErrorCode PCView_FIOInv(PC pc, PetscViewer viewer);

} // namespace fioinv
