// The break-even in the view: the number of right-hand sides from which setup costs less than it saves against plain
// CG.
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

// Bounds from the condition number overestimate the iterations severalfold. So this runs plain CG, for at most the time
// of the recorded solve plus a share of the setup, and extrapolates the rest. Collective.
PlainSolve tryPlainSolve(const MpiCommunicator &comm, Mat amat, bool amatIsForward, const SolveRecord &solve,
                         double setupSeconds);

} // namespace fioinv
