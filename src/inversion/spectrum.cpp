#include "inversion/spectrum.hpp"

#include "core/error.hpp"
#include "core/norms.hpp"
#include "core/setting.hpp"
#include "inversion/lanczos.hpp"
#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace fioinv {

Spectrum estimateSpectrum(const Communicator &comm, const HermitianOperator &target, const char *name) {
  Lanczos lanczos(comm, target);
  std::vector<double> lowest;
  bool resolved = false;
  while (!resolved && sizeOf(lowest) < tuning::mostSpectrumSteps) {
    resolved = !lanczos.step();
    lowest.push_back(lanczos.lowest());
    if (lowest.size() >= 6 && lowest[lowest.size() - 3] <= tuning::settledFall * lowest.back()) resolved = true;
  }

  const double norm = std::max(std::abs(lanczos.highest()), std::abs(lanczos.lowest()));
  if (norm < 1e-302) return {};
  // Between unit vectors that are spread over N entries, a matrix shows N^-1/2 of its typical singular value.
  const double asymmetry = lanczos.asymmetry() / norm * std::sqrt(static_cast<double>(target.size()));
  if (asymmetry > tuning::allowedAsymmetry) failAsNotHermitian(name, asymmetry);
  return {norm, std::max(0.0, lanczos.lowest()) / norm / (resolved ? 1 : tuning::unseenFactor), lanczos.lowest(),
          asymmetry};
}

double finiteNorm(const Communicator &comm, const ConstMatrixRef &product) {
  const double norm = globalNorm(comm, product);
  if (std::isinf(norm))
    fail(Cause::notFinite, "A product with K^H K is not finite. Look for an infinity or a NaN in the operator, and "
                           "scale it so that its norm lies between 1e-150 and 1e150");
  return norm;
}

void failAsNotHermitian(const char *name, double asymmetry) {
  fail(Cause::badArgument, name, " is not Hermitian: a dot-product test puts it about ", std::setprecision(2),
       asymmetry, " of its norm away from its adjoint. If the Mat is K itself, give it an adjoint and use ",
       Setting::matIsForward, "; else check that each adjoint in it matches its product");
}

} // namespace fioinv
