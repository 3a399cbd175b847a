#pragma once

#include "core/types.hpp"

namespace fioinv {

// out[i] = exp(2 pi i cycles[i]), vectorized, and to rounding however many whole cycles there are.
void unitPhasors(std::ptrdiff_t count, const double *cycles, std::complex<double> *out);
void unitPhasors(std::ptrdiff_t count, const double *cycles, std::complex<float> *out);

inline Eigen::VectorXcd unitPhasors(const RealVector &cycles) {
  Eigen::VectorXcd phasors(cycles.size());
  unitPhasors(cycles.size(), cycles.data(), phasors.data());
  return phasors;
}

// A table of twiddle factors: entry k is exp(2 pi i exponentOf(k) / order). It is accurate to rounding while no
// exponent is much larger than the order.
template <class Exponent>
Eigen::VectorXcd rootsOfUnity(Index count, Index order, const Exponent &exponentOf) {
  RealVector cycles(count);
  for (Index k = 0; k < count; ++k) cycles[k] = static_cast<double>(exponentOf(k)) / static_cast<double>(order);
  return unitPhasors(cycles);
}

} // namespace fioinv
