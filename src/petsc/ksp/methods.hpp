// What the package adds to PETSc's Krylov methods, and what it asks about them.
#pragma once

#include "petsc/boundary.hpp"

#include <algorithm>

namespace fioinv {

void registerBatchCg();
void registerFioCompare();

inline bool usesMethod(KSP ksp, std::initializer_list<std::string> methods) {
  KSPType type = nullptr;
  check(KSPGetType(ksp, &type));
  return type != nullptr && std::find(methods.begin(), methods.end(), type) != methods.end();
}

// The constructor that PETSc has registered under this name.
using KspConstructor = PetscErrorCode (*)(KSP);
inline KspConstructor constructorOf(KSPType type) {
  KspConstructor constructor = nullptr;
  check(KSPInitializePackage());
  check(PetscFunctionListFind(KSPList, type, &constructor));
  return constructor;
}

} // namespace fioinv
