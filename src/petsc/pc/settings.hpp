// What the user has set on a PCFIOINV.
#pragma once

#include "inversion/methods.hpp"
#include "normal/geometry.hpp"

#include <fioinv.h>
#include <optional>
#include <string>
#include <vector>

namespace fioinv {

struct PcSettings {
  PCFIOInvMethod method = PC_FIOINV_METHOD_AUTO;
  PetscInt solves = PETSC_DECIDE;
  std::optional<double> givenTolerance;
  std::optional<double> ownPeelTolerance;
  std::optional<double> ownHifTolerance;
  PCFIOInvPmatType pmatType = PC_FIOINV_PMAT_AUTO;
  std::optional<Grid> grid;
  std::optional<Coordinates> coordinates;
  PCFIOInvBasis basis = PC_FIOINV_BASIS_AUTO;
  double shift = 0;
  double errorTolerance = 0; // 0 for none
  double budgetMegabytes = 0;
  bool monitor = false;
  bool estimateError = false;
  std::string saveFile;
  std::string loadFile;

  double tolerance() const { return givenTolerance.value_or(1e-3); }
  double peelTolerance() const { return ownPeelTolerance.value_or(tolerance()); }
  double hifTolerance() const { return ownHifTolerance.value_or(tolerance()); }
  std::optional<MethodId> forcedMethod() const {
    return method == PC_FIOINV_METHOD_AUTO ? std::nullopt : std::optional(static_cast<MethodId>(method - 1));
  }
  bool forcesRoughInverse() const {
    const std::optional<MethodId> forced = forcedMethod();
    return forced && !rowOf(*forced).givesFactors;
  }
  bool choosesByCost() const { return method == PC_FIOINV_METHOD_AUTO && solves != PETSC_DECIDE; }
};

// In the order of the public enumerations.
inline std::vector<const char *> methodNames() {
  std::vector<const char *> names{"auto"};
  for (const MethodRow &row : methodTable()) names.push_back(row.name);
  return names;
}
inline constexpr std::array pmatTypeNames{"auto", "forward", "normal"};
inline constexpr std::array basisNames{"auto", "native", "fourier"};

} // namespace fioinv
