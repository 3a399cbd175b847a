// What the package adds to PETSc's Krylov methods, and what it asks about them.
#pragma once

#include "petsc/boundary.hpp"

namespace fioinv {

void registerBatchCg();
void registerFioCompare();

// The constructor that PETSc has registered under this name.
using KspConstructor = PetscErrorCode (*)(KSP);
inline KspConstructor constructorOf(KSPType type) {
  KspConstructor constructor = nullptr;
  check(KSPInitializePackage());
  check(PetscFunctionListFind(KSPList, type, &constructor));
  return constructor;
}

} // namespace fioinv
