// The state of a KSPFIOCOMPARE; see docs/petsc.md#comparing-preconditioners. In this folder, the host is the program
// that owns the KSP, and a row is one of the preconditioners that are compared.
#pragma once

#include "petsc/ksp/compare/host_pc.hpp"
#include "petsc/ksp/compare/row.hpp"
#include "petsc/private_petsc.hpp"

namespace fioinv::compare {

struct Comparison {
  explicit Comparison(KSP ksp) : hostPc(ksp) { setRows({"none", "jacobi", "fioinv"}); }

  void setRows(const std::vector<std::string> &newNames);
  std::string listOfRows() const; // as the option takes it
  // The method that the user or the host has asked for; otherwise empty.
  const std::string &wantedMethod() const { return method != "auto" ? method : hostsMethod; }

  HostPc hostPc;
  std::vector<Row> rows;
  std::vector<const char *> names; // of the rows, for the getter
  std::string method = "auto";
  std::string hostsMethod; // the type that the KSP had before, if it can serve the rows
  std::string csvFile;
  bool prints = true;

  PetscInt solves = 0;
  std::optional<double> radius;            // of the trust region
  PetscReal stepNorm = 0, modelChange = 0; // of the solution that was returned
};

inline Comparison &comparisonOf(KSP ksp) { return *static_cast<Comparison *>(dataOf(ksp)); }

// solve.cpp
PetscErrorCode KSPSolve_FIOCompare(KSP ksp);
PetscErrorCode KSPMatSolve_FIOCompare(KSP ksp, Mat B, Mat X);

// ksp_type.cpp. TAO takes a KSP that has a radius for a trust-region method, so it has one only if the rows do.
void offerTrustRegion(KSP ksp, bool offers);

// interface.cpp
PetscErrorCode KSPSetFromOptions_FIOCompare(KSP ksp, OptionItems PetscOptionsObject);

} // namespace fioinv::compare
