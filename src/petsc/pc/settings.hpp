// What the user has set on a PCFIOINV.
#pragma once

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
  bool choosesByCost() const { return method == PC_FIOINV_METHOD_AUTO && solves != PETSC_DECIDE; }
};

using ChoiceNames = std::array<const char *, 3>;
constexpr ChoiceNames methodNames{"auto", "factor", "symbol"};
constexpr ChoiceNames pmatTypeNames{"auto", "forward", "normal"};
constexpr ChoiceNames basisNames{"auto", "native", "fourier"};

} // namespace fioinv
