// A first look at a Hermitian operator by Lanczos: its norm, its lower end, and whether it is Hermitian at all.
#pragma once

#include "core/communicator.hpp"
#include "core/operator.hpp"

namespace fioinv {

struct Spectrum {
  double norm = 0;      // 0 for an operator that vanishes
  double floor = 0;     // a cautious guess at the smallest eigenvalue, over the norm; at least 0
  double lowest = 0;    // an upper bound on the smallest eigenvalue, not divided by the norm
  double asymmetry = 0; // a typical singular value of A - A^H, over the norm
};

// Collective. Fails when the operator, which messages call by this name, is not finite or not Hermitian.
Spectrum estimateSpectrum(const Communicator &comm, const HermitianOperator &target, const char *name);

double finiteNorm(const Communicator &comm, const ConstMatrixRef &product); // collective; fails if there is none
[[noreturn]] void failAsNotHermitian(const char *name, double asymmetry);

} // namespace fioinv
