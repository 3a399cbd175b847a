#include "driver/request.hpp"

#include <array>
#include <cmath>

namespace apps {

Request::Request() {
  if (lambda > 0 && relativeLambda > 0) fail("give only one of -lambda and -relative_lambda");
  if (!isRegularized() && (hasFlag("-regularizer") || !prior.empty()))
    fail("-regularizer and -prior have no effect while lambda is 0. Add -lambda, -relative_lambda or -choose_lambda");
  if (batch < 1) fail("-batch must be at least 1");
  if (variance.empty() && varianceSamples > 0) fail("-variance_samples needs -variance, which names the file");
  if (magnitude.empty() && decibels > 0) fail("-decibels needs -magnitude, which names the picture");
  if (!hasFlag("-iterations")) return;
  if (iterations < 1 || iterations > 1e9 || iterations != std::floor(iterations))
    fail("-iterations takes an integer from 1 to a billion, but got ", iterations);
  if (hasFlag("-ksp_max_it")) fail("give only one of -iterations and -ksp_max_it");
  if (chooseLambda || compare || method == KSPFIOCOMPARE)
    fail(chooseLambda ? "-choose_lambda"
         : compare    ? "-compare"
                      : "-ksp_type fiocompare",
         " needs solves that converge, so it excludes -iterations");
}

std::string Request::methodFor(std::size_t rightHandSides) const {
  return rightHandSides > 1 && !hasFlag("-ksp_type") ? KSPBATCHCG : method;
}

// These methods need a Hermitian matrix.
bool Request::solvesNormalEquations() const {
  const std::array methods{KSPCG,      KSPGROPPCG,   KSPPIPECG,  KSPPIPECGRR,  KSPPIPELCG, KSPPIPEPRCG,
                           KSPPIPECG2, KSPFCG,       KSPPIPEFCG, KSPCR,        KSPPIPECR,  KSPMINRES,
                           KSPSYMMLQ,  KSPCHEBYSHEV, KSPBATCHCG, KSPFIOCOMPARE};
  return std::find(methods.begin(), methods.end(), method) != methods.end();
}

// Without lambda, stopping early is what regularizes a measurement, and an inverse of S would undo that.
bool Request::wantsFioinv(const Problem &problem) const {
  if (!preconditioner.empty()) return preconditioner == PCFIOINV;
  return iterations == 0 || method == KSPPREONLY || !problem.samples.isList || isRegularized() || needsFactors() ||
         tunesFioinv;
}

} // namespace apps
