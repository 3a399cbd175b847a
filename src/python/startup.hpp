// When and how PETSc and MPI start and stop.
//
// They start at the first use and not at import, so that a program's own mpi4py or petsc4py gets there first.
// All of these need the GIL.
#pragma once

namespace fioinv::python {

// Registers the library's types with PETSc: at once if it is running, or else when petsc4py starts it.
void announceToPetsc();

// Starts what the program has not started, or throws if the program has finalized it.
void requirePetsc();

bool petscIsRunning();

} // namespace fioinv::python
