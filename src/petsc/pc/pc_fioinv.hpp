// What the rest of the package calls of the preconditioner.
#pragma once

#include "core/types.hpp"

#include <functional>
#include <petscksp.h>

namespace fioinv {

// The constructor that PCRegister() takes for PCFIOINV.
PetscErrorCode PCCreate_FIOInv(PC pc);

// KSPMatSolve() calls no presolve, so fioinv's KSP types run their block solve through this. The PC may be of any type.
// A PCFIOINV whose setup has failed does not start the solve, and one that changes its G starts it again. The solve
// must leave its reason in the KSP. Collective.
void solveBlockWith(PC pc, KSP ksp, Index rightHandSides, const std::function<void()> &solve);

// Inside a solve, the bound on ||G r|| / ||x|| at which it may stop, for the residual r. It is 0 if none was asked for,
// if the PC is of another type, or if G is too rough to estimate the error.
double errorToleranceOf(PC pc);

// Registers KSPLSQR anew, so that a PCFIOINV inside another PC learns of it.
void watchLsqr();

} // namespace fioinv
