#include "call.hpp"

#include "startup.hpp"

#include <nanobind/stl/string.h>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <mutex>
#include <pthread.h>
#include <string>
#include <thread>
#include <unistd.h>
#include <vector>

namespace fioinv::python {
namespace {

using Clock = std::chrono::steady_clock;
// Prompt for a person, yet rare enough that waiting for the GIL costs little beside a busy Python thread.
constexpr std::chrono::milliseconds pollInterval(100);
// How long exit waits for another thread's callback, which may never return.
constexpr std::chrono::seconds waitAtExit(1);

struct PetscFailure {
  PetscErrorCode code;
};

std::atomic<std::thread::id> exitingThread; // once the interpreter is about to exit

// One run of callPetsc().
struct Call {
  bool isCancelledByExit() const { return exitingThread != std::thread::id() && exitingThread != thread; }

  std::thread::id thread = std::this_thread::get_id();
  std::string message;          // of PETSc's latest error
  std::exception_ptr exception; // the first from Python; guarded by the GIL
  std::atomic<bool> stopped{false};
  Clock::time_point nextPoll = Clock::now() + pollInterval;
};

std::recursive_mutex petscLock; // recursive for a petsc4py Mat whose product uses this module
Call *lockHolder = nullptr;
int openCalls = 0;
decltype(PetscVFPrintf) usualPrint = nullptr;
PetscInt threadsInCalls = PETSC_DECIDE;
bool oneThreadOutsideCalls = false;
bool forkedWithinCall = false;
int unfinishedCalls = 0; // these two are guarded by the GIL
int unfinishedCallbacks = 0;

thread_local Call *threadCall = nullptr;
thread_local bool petscIsBarred = false;

std::mutex garbageLock;
std::vector<PetscObject> garbage;

void destroyGarbage() {
  std::vector<PetscObject> objects;
  {
    const std::lock_guard lock(garbageLock);
    objects.swap(garbage);
  }
  for (PetscObject &object : objects) static_cast<void>(PetscObjectDestroy(&object));
}

// An exiting interpreter ends a thread that asks for the GIL by unwinding its stack, which would abort in a destructor
// or in an OpenMP loop. So that is caught where it enters C++, and the thread left asleep, as Python 3.14 does itself.
[[noreturn]] void sleepForever() {
  while (true) pause();
}

// Returns what the work threw.
std::exception_ptr withoutGil(const std::function<void()> &work) {
  PyThreadState *state = PyEval_SaveThread();
  std::exception_ptr exception;
  try {
    work();
  } catch (const std::exception &) {
    exception = std::current_exception();
  }
  try {
    PyEval_RestoreThread(state);
  } catch (...) {
    sleepForever();
  }
  return exception;
}

PetscErrorCode runPython(Call *call, bool barsPetsc, const std::function<void()> &body) {
  if (call != nullptr && (call->stopped || call->isCancelledByExit())) return PETSC_ERR_USER;
  const nb::gil_scoped_acquire gil;
  const bool wasBarred = std::exchange(petscIsBarred, barsPetsc);
  PetscErrorCode code{};
  ++unfinishedCallbacks;
  try {
    body();
  } catch (const std::exception &error) {
    code = PETSC_ERR_USER;
    if (call == nullptr) // petsc4py is the caller
      code = PetscError(PETSC_COMM_SELF, __LINE__, __func__, __FILE__, code, PETSC_ERROR_INITIAL, "%s", error.what());
    else if (!call->stopped.exchange(true))
      call->exception = std::current_exception();
  }
  --unfinishedCallbacks;
  petscIsBarred = wasBarred;
  return code;
}

PetscErrorCode pollSignals(void * /*context*/) {
  Call *call = threadCall;
  if (!call->stopped && Clock::now() < call->nextPoll) return PetscErrorCode{};
  const PetscErrorCode code = runPython(call, true, [] {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    callHook("tick");
  });
  call->nextPoll = Clock::now() + pollInterval;
  return code;
}

PetscErrorCode noteError(MPI_Comm /*comm*/, int /*line*/, const char * /*function*/, const char * /*file*/,
                         PetscErrorCode code, PetscErrorType type, const char *message, void * /*context*/) {
  if (threadCall != nullptr && type == PETSC_ERROR_INITIAL && message != nullptr) threadCall->message = message;
  return code;
}

PetscErrorCode printThroughPython(FILE *file, const char *format, va_list arguments) {
  if (threadCall == nullptr || (file != stdout && file != stderr)) return usualPrint(file, format, arguments);
  std::string text(4096, '\0');
  PetscCall(PetscVSNPrintf(text.data(), text.size(), format, nullptr, arguments));
  return runPython(threadCall, true, [&] { callHook("show", nb::bytes(text.c_str()), file == stderr); });
}

// Holds the lock, and diverts errors and text from the terminal.
class OpenCall {
public:
  explicit OpenCall(Call &call)
      : lock_(petscLock), outerHolder_(std::exchange(lockHolder, &call)), outer_(std::exchange(threadCall, &call)) {
    static_cast<void>(PetscPushErrorHandler(noteError, nullptr));
    static_cast<void>(FIOInvSetInterrupt(pollSignals, nullptr));
    if (openCalls++ > 0) return;
    usualPrint = std::exchange(PetscVFPrintf, printThroughPython);
    if (oneThreadOutsideCalls) static_cast<void>(FIOInvSetThreads(threadsInCalls));
  }
  OpenCall(const OpenCall &) = delete;
  ~OpenCall() {
    destroyGarbage();
    if (--openCalls == 0) {
      PetscVFPrintf = usualPrint;
      if (oneThreadOutsideCalls) static_cast<void>(FIOInvSetThreads(1));
    }
    if (outer_ == nullptr) static_cast<void>(FIOInvSetInterrupt(nullptr, nullptr));
    static_cast<void>(PetscPopErrorHandler());
    threadCall = outer_;
    lockHolder = outerHolder_;
  }

private:
  std::lock_guard<std::recursive_mutex> lock_;
  Call *outerHolder_;
  Call *outer_;
};

const char *kindOf(PetscErrorCode code) {
  switch (code) {
  case PETSC_ERR_ARG_OUTOFRANGE:
  case PETSC_ERR_ARG_SIZ:
  case PETSC_ERR_ARG_WRONG:
  case PETSC_ERR_ARG_INCOMP:
  case PETSC_ERR_FP:
    return "argument";
  case PETSC_ERR_MAT_CH_ZRPVT:
  case PETSC_ERR_NOT_CONVERGED:
    return "numerical";
  case PETSC_ERR_MEM:
    return "memory";
  case PETSC_ERR_FILE_UNEXPECTED:
    return "file";
  default:
    return "other";
  }
}

// Daemon threads outlive the interpreter, and would go on computing while their arrays and PETSc are freed.
void cancelOtherThreads() {
  exitingThread = std::this_thread::get_id();
  const Clock::time_point deadline = Clock::now() + waitAtExit;
  while (unfinishedCalls > 0 && (unfinishedCallbacks == 0 || Clock::now() < deadline))
    withoutGil([] { std::this_thread::sleep_for(std::chrono::milliseconds(1)); });
}

// In a forked child the other threads are gone. If one held the lock, PETSc's state is inconsistent.
void forgetOtherThreads() {
  forkedWithinCall = !std::unique_lock(petscLock, std::try_to_lock);
  unfinishedCalls = 0;
}

void exitThreadIfCancelled(const Call &call) {
  if (!call.isCancelledByExit()) return;
  PyErr_SetNone(PyExc_SystemExit); // which ends a thread in silence
  throw nb::python_error();
}

} // namespace

void watchExitAndFork() {
  nb::module_::import_("atexit").attr("register")(nb::cpp_function(cancelOtherThreads));
  pthread_atfork(nullptr, nullptr, forgetOtherThreads);
}

bool isIdle() { return std::unique_lock(petscLock, std::try_to_lock) && openCalls == 0; }

void check(PetscErrorCode code) {
  if (code != 0) throw PetscFailure{code};
}

void callPetsc(const std::function<void()> &work) {
  if (petscIsBarred) throw std::runtime_error("fioinv cannot be used inside a phase, an amplitude or a signal handler");
  if (forkedWithinCall)
    throw std::runtime_error("This process was forked while fioinv was at work, and cannot use it. Fork between its "
                             "calls, or start workers with multiprocessing's 'spawn'");
  Call call;
  exitThreadIfCancelled(call);
  requirePetsc();
  PetscErrorCode code{};
  ++unfinishedCalls;
  const std::exception_ptr thrown = withoutGil([&] {
    const OpenCall open(call);
    try {
      if (!call.isCancelledByExit()) work();
    } catch (const PetscFailure &failure) {
      code = failure.code;
    }
  });
  --unfinishedCalls;
  exitThreadIfCancelled(call);
  if (thrown) std::rethrow_exception(thrown);
  if (call.exception) std::rethrow_exception(call.exception);
  if (PyErr_Occurred() != nullptr) throw nb::python_error(); // left by a Mat of petsc4py
  if (code != 0) callHook("fail", kindOf(code), nb::bytes(call.message.c_str()), static_cast<int>(code));
}

// Without this lock, threads would pass the GIL back and forth at each NumPy operation, which is far slower.
PetscErrorCode callKernel(const std::function<void()> &body) {
  static std::recursive_mutex kernelLock;
  const std::lock_guard lock(kernelLock);
  if (PyGILState_GetThisThreadState() == nullptr) { // an OpenMP thread keeps its state, which is costly to make anew
    PyGILState_Ensure();
    PyEval_SaveThread();
  }
  return runPython(lockHolder, true, body);
}

PetscErrorCode callProduct(const std::function<void()> &body) {
  Call *call = threadCall;
  if (call == nullptr) return runPython(nullptr, false, body);
  lockHolder = nullptr;
  petscLock.unlock();
  const PetscErrorCode code = runPython(call, false, body);
  petscLock.lock();
  lockHolder = call;
  return code;
}

nb::object callHookWith(const char *name, const nb::tuple &arguments) {
  static nb::handle hooks; // guarded by the GIL, and kept for good
  if (!hooks.is_valid()) hooks = nb::module_::import_("fioinv._hooks").release();
  const nb::object function = hooks.attr(name);
  PyObject *result = nullptr;
  try {
    result = PyObject_CallObject(function.ptr(), arguments.ptr());
  } catch (...) {
    sleepForever();
  }
  if (result == nullptr) throw nb::python_error();
  return nb::steal(result);
}

void setThreads(PetscInt threads) {
  callPetsc([&] {
    check(FIOInvSetThreads(threads));
    threadsInCalls = threads;
  });
}

void useOneThreadOutsideCalls() {
  callPetsc([] {
    check(FIOInvGetThreads(&threadsInCalls));
    oneThreadOutsideCalls = true;
  });
}

void destroySoon(PetscObject object) {
  if (object == nullptr || forkedWithinCall || !petscIsRunning()) return;
  {
    const std::lock_guard lock(garbageLock);
    garbage.push_back(object);
  }
  if (threadCall != nullptr || petscIsBarred) return;
  if (const std::unique_lock lock(petscLock, std::try_to_lock); lock) destroyGarbage();
}

} // namespace fioinv::python
