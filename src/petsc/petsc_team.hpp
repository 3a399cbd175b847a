// The Team of an MPI communicator. Transfers go through PetscSF.
#pragma once

#include "core/team.hpp"

#include <petscsys.h>

namespace fioinv {

// Use it inside a guard() on the same communicator. Making one is cheap and not collective.
class PetscTeam final : public Team {
public:
  // The communicator of a PETSc object that outlives the team: commOf(object).
  explicit PetscTeam(MPI_Comm comm);

  MPI_Comm comm() const { return comm_; }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  int ranksOnThisMachine() const override; // collective
  void checkpoint() const override;
  void sum(double *values, Index count) const override;
  void max(double *values, Index count) const override;
  std::unique_ptr<Exchange> plan(Index rootCount, const std::vector<Remote> &leaves) const override;
  std::vector<Parcel> deliver(std::vector<Parcel> parcels) const override;

private:
  MPI_Comm comm_;
  int rank_ = 0;
  int size_ = 1;
};

} // namespace fioinv
