// A first look at a Hermitian operator by Lanczos: its norm, its lower end, and how exact its products are.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"

namespace fioinv {

struct Spectrum {
  double norm = 0;   // 0 for an operator that vanishes
  double floor = 0;  // a guess at the smallest eigenvalue that errs low, over the norm; at least 0
  double lowest = 0; // an upper bound on the smallest eigenvalue, not divided by the norm
  double mean = 0;   // of the eigenvalues, likewise
  // The error of a product over the norm, as a dot-product test sees it; 0 for the rounding of double precision.
  double noise = 0;

  bool isPlainlyNegative(double eigenvalue) const; // by more than that error explains
};

// Collective. Fails when the operator, which messages call by this name, is not finite or not Hermitian.
Spectrum estimateSpectrum(const Communicator &comm, const HermitianOperator &target, const char *name);

double finiteNorm(const Communicator &comm, const ConstMatrixRef &product); // collective; throws if not finite
[[noreturn]] void failAsNotHermitian(const char *name, double asymmetry);

} // namespace fioinv
