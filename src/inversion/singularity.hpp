// Tells a singular S from one that was compressed too coarsely, which spares setup ever tighter attempts that cannot
// succeed.
#pragma once

#include "core/error.hpp"
#include "inversion/inverse.hpp"

namespace fioinv {

// An upper bound on the smallest eigenvalue of an operator, which has a norm near 1: the Rayleigh quotient of a
// vector that is found with the inverse of that matrix plus a small multiple of I. A poor inverse only weakens the
// bound. The search ends early at the target. Collective.
double boundSmallestEigenvalue(const Communicator &comm, const HermitianOperator &normal, const Inverse &regularized,
                               double target);

// The product error is that of Gram, and the noise that of Spectrum.
[[noreturn]] void failAsSingular(const std::string &evidence, double productError, double noise = 0);
// No attempt down to this threshold gave a G that would serve, though no vector has shown S to be singular.
[[noreturn]] void failAsUnresolved(double threshold, double productError, double noise);
[[noreturn]] void failAsZero();

// Thrown on all ranks at once, so a caller may catch it and try again with a larger shift. Its cause is singular.
class IndefiniteError : public Error {
public:
  IndefiniteError(double lowest, double norm);

  double lowest() const { return lowest_; } // negative; the lowest eigenvalue is this or below
  double norm() const { return norm_; }

private:
  double lowest_;
  double norm_;
};

} // namespace fioinv
