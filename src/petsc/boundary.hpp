// Where exceptions become PETSc errors and PETSc errors become exceptions.
//
//   PetscErrorCode PCApply_FIOInv(PC pc, Vec x, Vec y) {
//     return guard(commOf(pc), [&] { ...; check(VecCopy(x, y)); ... });
//   }
//
// A checkpoint is a collective call at which the ranks ask whether any has failed, and all throw if so. Each
// Communicator call has one, and so has the end of a guard. So code inside a guard may throw on one rank alone, but
// must not catch such an exception and carry on. PETSc's own collective calls have no checkpoint: call checkpoint()
// before one if a rank may have thrown alone since the last.
#pragma once

#include "core/error.hpp"
#include "petsc/compat.hpp"
#include "petsc/owned.hpp"

#include <algorithm>
#include <functional>
#include <optional>
#include <petscksp.h>
#include <string>
#include <string_view>
#include <utility>

namespace fioinv {

struct Failure {
  PetscErrorCode code = PETSC_ERR_PLIB;
  std::string message;
  std::optional<Cause> cause;        // empty when it came from PETSc or from a user's shell
  bool raised = false;               // PETSc's error handler has already seen it on this rank
  MPI_Comm agreedOn = MPI_COMM_NULL; // every rank of this communicator holds the same failure
  bool leavesOthersWaiting = false;  // the other ranks are blocked in a call, so the program must end
};

class FailureError : public std::runtime_error {
public:
  explicit FailureError(Failure failure) : std::runtime_error(failure.message), failure_(std::move(failure)) {}
  const Failure &failure() const { return failure_; }

private:
  Failure failure_;
};

// The caller's place, for PETSc's traceback.
struct CallSite {
  explicit CallSite(const char *function = __builtin_FUNCTION(), const char *file = __builtin_FILE(),
                    int line = __builtin_LINE())
      : function(function), file(file), line(line) {}
  const char *function;
  const char *file;
  int line;
};

// These throw when the call failed.
void check(PetscErrorCode code);
void checkMpi(int code);

// Collective. Throws on every rank if one has failed.
void checkpoint(MPI_Comm mpiComm);

// Collective. Runs the body and gives the same failure, or none, on every rank, without raising a PETSc error.
std::optional<Failure> attempt(MPI_Comm mpiComm, const std::function<void()> &body);

// Hands the failure to PETSc's error handler, and gives the code to return.
PetscErrorCode raiseError(const Failure &failure, const CallSite &site = CallSite());

// attempt(), then raiseError(). A function that is not collective passes PETSC_COMM_SELF.
PetscErrorCode guard(MPI_Comm mpiComm, const std::function<void()> &body, const CallSite &site = CallSite());

// Runs a user's callback on any thread. Its error code and the text of its SETERRQ() become an exception.
void runCallback(const char *name, const std::function<PetscErrorCode()> &callback);

// PETSC_COMM_SELF for a null object, so that the guard can still report it.
template <class Object>
MPI_Comm commOf(Object object) {
  return object != nullptr ? PetscObjectComm(asObject(object)) : PETSC_COMM_SELF;
}

// Empty for a null object, and for one that has no type yet.
template <class Object>
std::string_view typeOf(Object object) {
  const char *type = nullptr;
  if (object != nullptr) check(PetscObjectGetType(asObject(object), &type));
  return type != nullptr ? type : "";
}

template <class Object>
bool hasType(Object object, std::initializer_list<std::string_view> types) {
  return std::find(types.begin(), types.end(), typeOf(object)) != types.end();
}

template <class Object>
std::string prefixOf(Object object) {
  const char *prefix = nullptr;
  check(PetscObjectGetOptionsPrefix(asObject(object), &prefix));
  return prefix != nullptr ? prefix : "";
}

template <class Pointer>
void requireNonNull(Pointer pointer, const char *name) {
  if (pointer == nullptr) throw FailureError({PETSC_ERR_ARG_NULL, concatenate(name, " is null"), Cause::badArgument});
}

} // namespace fioinv
