#include "petsc/foreign_call.hpp"

#include "petsc/boundary.hpp"

#include <chrono>
#include <cmath>
#include <thread>

namespace fioinv {
namespace {

bool allRanksArrive([[maybe_unused]] MPI_Comm meeting, [[maybe_unused]] double patienceSeconds) {
  int arrived = 1;
#if !defined(PETSC_HAVE_MPIUNI)
  MPI_Request request = MPI_REQUEST_NULL;
  checkMpi(MPI_Ibarrier(meeting, &request));
  if (std::isinf(patienceSeconds)) checkMpi(MPI_Wait(&request, MPI_STATUS_IGNORE));
  for (const double deadline = MPI_Wtime() + patienceSeconds;;
       std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
    checkMpi(MPI_Test(&request, &arrived, MPI_STATUS_IGNORE));
    if (arrived != 0 || MPI_Wtime() > deadline) break;
  }
#endif
  return arrived != 0;
}

} // namespace

void callForeign(MPI_Comm comm, const std::function<void()> &call, double patienceSeconds) {
  int size = 1;
  checkMpi(MPI_Comm_size(comm, &size));
  if (size == 1) return call();

  checkpoint(comm);
  MPI_Comm meeting = MPI_COMM_NULL; // a communicator apart from the one in which the others may be blocked
  check(PetscCommGetComm(comm, &meeting));
  std::optional<Failure> failure = attempt(PETSC_COMM_SELF, call);
  if (allRanksArrive(meeting, failure ? patienceSeconds : HUGE_VAL)) {
    check(PetscCommRestoreComm(comm, &meeting));
  } else if (failure) {
    failure->message += concatenate(". The other ranks are still inside this product after ", patienceSeconds,
                                    " s and cannot be told, so abort the program");
    failure->raised = false;
    failure->leavesOthersWaiting = true;
    failure->agreedOn = comm; // so that no guard waits for them either
  }
  if (failure) throw FailureError(*std::move(failure));
}

} // namespace fioinv
