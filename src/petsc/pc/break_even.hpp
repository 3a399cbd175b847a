// From how many right-hand sides on the setup has paid for itself, against no preconditioner.
#pragma once

#include "petsc/boundary.hpp"
#include "petsc/mat_traits.hpp"
#include "petsc/mpi_communicator.hpp"

#include <optional>

namespace fioinv {

// Plain CG on Amat, or where Amat is K, on K^H K.
struct PlainSolve {
  double seconds = 0;
  PetscInt iterations = 0;
  PetscInt iterationsRun = 0; // the others are forecast
};

struct SolveRecord {
  double seconds = 0; // for each right-hand side
  PetscInt iterations = 0;
  double relativeTolerance = 0;
  MatStamp amat;
  Owned<Vec> rhs; // a copy; null for a block of them
  std::optional<PlainSolve> plain = std::nullopt;
};

// Bounds from the condition number miss the iterations by factors, so this runs the plain method, though for little
// longer than the recorded solve and a share of the setup. Collective.
PlainSolve tryPlainSolve(const MpiCommunicator &comm, Mat amat, bool amatIsForward, const SolveRecord &solve,
                         double setupSeconds);

} // namespace fioinv
