// The PC that the host gave its KSP. PETSc would set it up before each solve, uncounted, and stop at its errors. So a
// PC that does nothing stands in for it from KSPSetUp() to the end of the solve.
#pragma once

#include "petsc/boundary.hpp"

namespace fioinv::compare {

// All but pc() is collective.
class HostPc {
public:
  explicit HostPc(KSP ksp);

  PC pc() const { return pc_; }
  void noticeChanges(); // of the KSP's PC or its type

  void bringInStandIn();
  void release(); // lets the host's PC be set up again, which bringInStandIn() prevents
  // After a solve. The stand-in stays if PETSc cannot be made to ask for it again.
  void endSolve();
  void bringBack();

private:
  PC current() const;

  KSP ksp_;
  Owned<PC> pc_;
  Owned<PC> standIn_;
  std::optional<std::pair<bool, PetscBool>> held_; // whether the host's PC is really set up, and reused
};

// What PCSetCoordinates() last gave a host's PC, whatever its type: a sequential Vec with the dimension as its block
// size, or null.
Vec coordinatesOf(PC pc);
void giveCoordinates(PC pc, Vec coordinates);

// Copies what a host sets through its KSP: the Mats, the DM and the wish to reuse the PC.
void copyOperators(PC from, PC to);

} // namespace fioinv::compare
