// One preconditioned CG recurrence for each column of A X = B. The recurrences share nothing but their products, so an
// iteration costs one MatMatMult() and one PCMatApply() on the columns that have not yet stopped, and each column takes
// the steps that it would take alone.
#pragma once

#include "petsc/private_petsc.hpp"
#include "petsc/vectors.hpp"

namespace fioinv {

// Takes the operator, the tolerances and the monitors from the KSP, and leaves the progress of the slowest column in
// it. Gives the reason of a column that failed, if any did, and otherwise that of the last to converge. Collective.
KSPConvergedReason runCgRecurrences(KSP ksp, PC pc, const DefaultTest &test, const ConstScalarsRef &b, ScalarsRef x);

} // namespace fioinv
