// Every difference between PETSc 3.18 and 3.26 that the plugin meets in the public headers.
//
// Two more differences are avoided instead. Context destructors changed their argument in 3.23 and again in 3.25, so
// none is registered: shells free their context in MATOP_DESTROY. What a shell does with its scaling changed in 3.21
// and 3.22, so our shells keep their own.
#pragma once

#include <petscmat.h>
#include <petscsf.h>
#include <type_traits>

#if PETSC_VERSION_LT(3, 18, 0)
#error "fioinv needs PETSc 3.18 or newer"
#endif
static_assert(std::is_same_v<PetscReal, double>, "fioinv needs a PETSc built with --with-precision=double");

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace fioinv {

constexpr bool realScalars = std::is_same_v<PetscScalar, PetscReal>;

// Whether MatScale() and its kin reach a shell's MATOP_MULT_HERMITIAN_TRANSPOSE, as they reach MATOP_MULT_TRANSPOSE.
constexpr bool shellAdjointKeepsScaling = !PETSC_VERSION_LT(3, 21, 0);

// Whether a solver inside the PC of a KSPMatSolve() knows that it is an inner one, which may run out of iterations
// under -ksp_error_if_not_converged.
constexpr bool matSolveIsOuterSolve = !PETSC_VERSION_LT(3, 20, 0);

// The default of -ksp_atol.
constexpr double petscAbsoluteTolerance = 1e-50;

// The second argument of a setfromoptions operation. PETSc's macros want it named PetscOptionsObject.
#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems *;
#else
using OptionItems = PetscOptionItems;
#endif

#if PETSC_VERSION_LT(3, 24, 0)
using ShellOperation = void (*)();
#else
using ShellOperation = PetscErrorCodeFn *;
#endif

template <class... Arguments>
ShellOperation asShellOperation(PetscErrorCode (*function)(Arguments...)) {
  return reinterpret_cast<ShellOperation>(reinterpret_cast<void (*)()>(function));
}

// PetscBool is an enumeration before 3.24.
inline PetscBool toPetscBool(bool value) { return value ? PETSC_TRUE : PETSC_FALSE; }

// Fills the vector with infinities, which stops every KSP.
inline PetscErrorCode flagVector(Vec vector) {
#if PETSC_VERSION_LT(3, 22, 0)
  return VecSetInf(vector);
#else
  return VecFlag(vector, 1);
#endif
}

// The last argument of PetscErrorMessage() gained a const.
template <class Text>
Text errorTextOf(PetscErrorCode (*)(PetscErrorCode, const char **, Text *));
using ErrorText = decltype(errorTextOf(PetscErrorMessage));

// PetscSF's counts of ranks went from PetscInt to PetscMPIInt.
template <class Count, class... Others>
Count rankCountOf(PetscErrorCode (*)(PetscSF, Count *, Others...));
using RankCount = decltype(rankCountOf(PetscSFGetLeafRanks));

} // namespace fioinv
