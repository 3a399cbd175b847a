// The classes and functions of fioinv._core. fioinv/_core.pyi describes them.
#pragma once

#include "call.hpp"

namespace fioinv::python {

void bindMat(nb::module_ &module);
void bindPc(nb::module_ &module);
void bindPoints(nb::module_ &module);
void bindPosterior(nb::module_ &module);

// The value of a getter of fioinv.h.
template <class Object, class Value>
Value ask(PetscErrorCode (*getter)(Object, Value *), const Held<Object> &object) {
  Value value{};
  callPetsc([&] { check(getter(object, &value)); });
  return value;
}

} // namespace fioinv::python
