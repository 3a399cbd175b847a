// Users' callbacks run on OpenMP threads, where two parts of PETSc are not safe.
// Its error handlers print, sleep or exit, so one that only takes note stands in while any callback runs.
// A debugging build also keeps one stack of function names for all threads, so there the callbacks take turns.
#include "petsc/boundary.hpp"

#include <mutex>

namespace fioinv {
namespace {

constexpr bool sharedFunctionStack = PetscDefined(USE_DEBUG) && !PetscDefined(HAVE_THREADSAFETY);

thread_local std::string callbackMessage;

PetscErrorCode noteCallbackError(MPI_Comm /*comm*/, int /*line*/, const char * /*function*/, const char * /*file*/,
                                 PetscErrorCode code, PetscErrorType type, const char *message, void * /*context*/) {
  if (type == PETSC_ERROR_INITIAL && message != nullptr) callbackMessage = message;
  return code;
}

// The first callback to start pushes the handler, and the last to end pops it.
class CallbackScope {
public:
  CallbackScope() : lock_(mutex) {
    if (running == 0) check(PetscPushErrorHandler(noteCallbackError, nullptr));
    ++running;
    if (!sharedFunctionStack) lock_.unlock();
  }
  CallbackScope(const CallbackScope &) = delete;
  CallbackScope &operator=(const CallbackScope &) = delete;
  ~CallbackScope() {
    if (!lock_.owns_lock()) lock_.lock();
    if (--running == 0) static_cast<void>(PetscPopErrorHandler());
  }

private:
  static inline std::mutex mutex;
  static inline int running = 0;
  std::unique_lock<std::mutex> lock_;
};

} // namespace

void runCallback(const char *name, const std::function<PetscErrorCode()> &callback) {
  const CallbackScope scope;
  callbackMessage.clear();
  const PetscErrorCode code = callback();
  if (code == PETSC_SUCCESS) return;
  const char *separator = callbackMessage.empty() ? "" : ": ";
  throw FailureError({code, concatenate("The ", name, " callback returned error ", code, separator, callbackMessage),
                      Cause::callback});
}

} // namespace fioinv
