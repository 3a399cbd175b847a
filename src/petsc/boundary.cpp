#include "petsc/boundary.hpp"

#include "petsc/option_names.hpp"

#include <array>
#include <new>

namespace fioinv {
namespace {

// A PetscErrorCode cannot say that all ranks have already agreed on the failure. So a nested guard leaves its Failure
// here, for the check() that receives the code.
thread_local std::optional<Failure> nestedFailure;
thread_local int guardDepth = 0;

PetscErrorCode codeOf(Cause cause) {
  switch (cause) {
  case Cause::badArgument:
    return PETSC_ERR_ARG_OUTOFRANGE;
  case Cause::notFinite:
    return PETSC_ERR_FP;
  case Cause::callback:
    return PETSC_ERR_USER;
  case Cause::singular:
    return PETSC_ERR_MAT_CH_ZRPVT;
  case Cause::inaccurate:
    return PETSC_ERR_NOT_CONVERGED;
  case Cause::outOfMemory:
    return PETSC_ERR_MEM;
  case Cause::file:
    return PETSC_ERR_FILE_UNEXPECTED;
  case Cause::unsupported:
    return PETSC_ERR_SUP;
  }
  return PETSC_ERR_PLIB;
}

std::optional<Failure> failureOf(const std::function<void()> &body) {
  try {
    body();
    return std::nullopt;
  } catch (const FailureError &error) {
    return error.failure();
  } catch (const Error &error) {
    return Failure{codeOf(error.cause()), withOptionNames(error.what()), error.cause()};
  } catch (const std::bad_alloc &) {
    return Failure{PETSC_ERR_MEM, "Out of memory. Use a looser tolerance, a smaller problem or more machines",
                   Cause::outOfMemory};
  } catch (const std::exception &error) {
    return Failure{PETSC_ERR_LIB, concatenate("C++ exception: ", error.what()), std::nullopt};
  } catch (...) {
    return Failure{PETSC_ERR_LIB, "C++ exception of an unknown type", std::nullopt};
  }
}

Failure broadcastFailure(MPI_Comm comm, int root, Failure failure) {
  std::array<int, 3> header{static_cast<int>(failure.code), failure.cause ? static_cast<int>(*failure.cause) : -1,
                            static_cast<int>(failure.message.size())};
  checkMpi(MPI_Bcast(header.data(), 3, MPI_INT, root, comm));
  std::string message = failure.message;
  message.resize(header[2]);
  checkMpi(MPI_Bcast(message.data(), header[2], MPI_CHAR, root, comm));
  const bool raised = failure.raised && message == failure.message;
  const auto cause = header[1] < 0 ? std::nullopt : std::optional(static_cast<Cause>(header[1]));
  return {static_cast<PetscErrorCode>(header[0]), message, cause, raised, comm};
}

// The failure of the lowest rank that has one.
std::optional<Failure> agreeOnFailure(MPI_Comm comm, std::optional<Failure> local) {
  int size = 1;
  if (comm != PETSC_COMM_SELF) checkMpi(MPI_Comm_size(comm, &size));
  if (size == 1) return local;
  int first = size;
  if (local) checkMpi(MPI_Comm_rank(comm, &first));
  checkMpi(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == size) return std::nullopt;
  return broadcastFailure(comm, first, local.value_or(Failure{}));
}

} // namespace

void check(PetscErrorCode code) {
  std::optional<Failure> nested = std::exchange(nestedFailure, std::nullopt);
  if (code == PETSC_SUCCESS) return;
  if (nested && nested->code == code) throw FailureError(*std::move(nested));
  const char *general = nullptr;
  ErrorText specific = nullptr;
  static_cast<void>(PetscErrorMessage(code, &general, &specific));
  const char *text = specific != nullptr && *specific != '\0' ? specific : general;
  throw FailureError({code, text != nullptr ? text : concatenate("Error code ", code), std::nullopt, true});
}

void checkMpi(int code) {
  if (code != MPI_SUCCESS) throw FailureError({PETSC_ERR_MPI, concatenate("MPI error ", code), std::nullopt});
}

void checkpoint(MPI_Comm comm) {
  if (auto failure = agreeOnFailure(comm, std::nullopt)) throw FailureError(*std::move(failure));
}

std::optional<Failure> attempt(MPI_Comm comm, const std::function<void()> &body) {
  ++guardDepth;
  std::optional<Failure> failure = failureOf(body);
  --guardDepth;
  nestedFailure.reset();
  if (failure && failure->agreedOn == comm) return failure;
  const auto broken = failureOf([&] { failure = agreeOnFailure(comm, std::move(failure)); });
  return broken ? broken : failure;
}

PetscErrorCode raiseError(const Failure &failure, const CallSite &site) {
  // Given a larger communicator, PETSc's default handler ends every process but the first.
  const PetscErrorCode code = PetscError(PETSC_COMM_SELF, site.line, site.function, site.file, failure.code,
                                         failure.raised ? PETSC_ERROR_REPEAT : PETSC_ERROR_INITIAL, "%s",
                                         failure.raised ? " " : failure.message.c_str());
  if (guardDepth > 0) {
    nestedFailure = failure;
    nestedFailure->raised = true;
  }
  return code;
}

PetscErrorCode guard(MPI_Comm comm, const std::function<void()> &body, const CallSite &site) {
  const std::optional<Failure> failure = attempt(comm, body);
  return failure ? raiseError(*failure, site) : PETSC_SUCCESS;
}

} // namespace fioinv
