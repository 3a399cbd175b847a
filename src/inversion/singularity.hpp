// A proof that S is singular, which spares setup the ever tighter and costlier attempts that could not succeed.
#pragma once

#include "inversion/approximate_inverse.hpp"

namespace fioinv {

// An upper bound on the smallest eigenvalue of normal + shift I, which has a norm near 1: the Rayleigh quotient of a
// vector that is found with the inverse of that matrix plus a small multiple of I. A poor inverse only weakens the
// bound. The search ends early at the target. Collective.
double boundSmallestEigenvalue(const Team &team, const HermitianOperator &normal, double shift,
                               const ApproximateInverse &regularized, double target);

// The noise is that of NormalProblem.
[[noreturn]] void failAsSingular(const std::string &evidence, double noise);

} // namespace fioinv
