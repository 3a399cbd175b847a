#pragma once

#include "core/operator.hpp"
#include "core/team.hpp"

namespace fioinv {

struct Spectrum {
  double norm = 0;
  double floor = 0; // a cautious guess at the smallest eigenvalue, over the norm
};

// Collective. Fails when S is zero, not finite or not Hermitian, or when S + shift I is plainly indefinite.
Spectrum surveySpectrum(const Team &team, const HermitianOperator &normal, double shift);

} // namespace fioinv
