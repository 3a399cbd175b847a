// Calls into a user's Mat. When one fails on a single rank, the others may be waiting for that rank inside the call,
// and would never reach a checkpoint. In a debugging PETSc they always are, since it communicates after each product of
// a shell.
#pragma once

#include <functional>
#include <petscsys.h>

namespace fioinv {

// Collective, and starts with a checkpoint. A rank on which the call throws waits up to patienceSeconds for the others
// to return from it. If they do not, its error goes to the caller on this rank alone, as PETSc's own errors do.
void callForeign(MPI_Comm comm, const std::function<void()> &call, double patienceSeconds = 30);

} // namespace fioinv
