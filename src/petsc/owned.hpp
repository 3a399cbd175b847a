// One reference to a PETSc object: Owned<Vec> v; check(VecDuplicate(x, v.out()));
// The programs and the Python module use it too, so it needs nothing else of the library.
#pragma once

#include <petscsys.h>
#include <utility>

namespace fioinv {

template <class Object>
PetscObject asObject(Object object) {
  return reinterpret_cast<PetscObject>(object);
}

template <class Object>
class Owned {
public:
  Owned() = default;
  Owned(const Owned &other) : Owned(share(other.object_)) {}
  Owned(Owned &&other) noexcept : object_(other.release()) {}
  Owned &operator=(Owned other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Owned() { reset(); }

  // Takes a new reference. The object may be null.
  static Owned share(Object object) {
    Owned owned;
    static_cast<void>(PetscObjectReference(asObject(object))); // it fails only for what is no object
    owned.object_ = object;
    return owned;
  }

  operator Object() const { return object_; }
  Object get() const { return object_; }
  Object release() { return std::exchange(object_, nullptr); }
  void reset() {
    PetscObject object = asObject(release());
    if (object != nullptr) static_cast<void>(PetscObjectDestroy(&object));
  }
  // For a function that creates the object, so not for MAT_REUSE_MATRIX.
  Object *out() {
    reset();
    return &object_;
  }

private:
  Object object_ = nullptr;
};

} // namespace fioinv
