// Calls from Python into PETSc, and callbacks from PETSc into Python.
//
// PETSc is not thread-safe, so one lock guards it, and no thread waits for that lock while it holds the GIL.
// Functions of fioinv._hooks receive what comes back: callbacks, printed text and error codes.
#pragma once

#include "../petsc/owned.hpp"

#include <nanobind/nanobind.h>

#include <fioinv.h>
#include <functional>
#include <utility>

namespace fioinv::python {

namespace nb = nanobind;

// Installs handlers that cancel other threads' calls at exit, and reset the count of calls in a forked child.
void watchExitAndFork();
// No call is under way.
bool isIdle();

// Starts PETSc if need be, and runs work without the GIL. Raises the exception of a callback or of a signal handler, or
// else that of a failed check().
void callPetsc(const std::function<void()> &work);
void check(PetscErrorCode code);

// Both run body with the GIL, and keep its exception for callPetsc(). A kernel is a phase or an amplitude: these run
// one at a time, on any OpenMP thread, and cannot use PETSc. A shell's product may, so it releases PETSc's lock.
PetscErrorCode callKernel(const std::function<void()> &body);
PetscErrorCode callProduct(const std::function<void()> &body);

// Calls a function of fioinv._hooks.
nb::object callHookWith(const char *name, const nb::tuple &arguments);
template <class... Arguments>
nb::object callHook(const char *name, Arguments &&...arguments) {
  return callHookWith(name, nb::make_tuple(std::forward<Arguments>(arguments)...));
}

// The threads for work that callPetsc() starts. PETSC_DECIDE leaves them to the library.
void setThreads(PetscInt threads);
// petsc4py holds the GIL while PETSc works, so that a kernel on a second thread would wait for it forever.
void useOneThreadOutsideCalls();

// Destroys the object as soon as PETSc is free. The garbage collector may ask for that on any thread at any time.
void destroySoon(PetscObject object);

// A PETSc object that belongs to a Python object. An Owned may live only within callPetsc().
template <class Object>
class Held {
public:
  explicit Held(Object object) : object_(object) {}
  Held(Held &&other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  ~Held() { destroySoon(asObject(object_)); }
  operator Object() const { return object_; }

private:
  Object object_;
};

template <class Object, class Create>
Held<Object> createHeld(const Create &create) {
  Object object = nullptr;
  callPetsc([&] {
    Owned<Object> made;
    create(made);
    object = made.release();
  });
  return Held<Object>(object);
}

} // namespace fioinv::python
