#include "inversion/spectrum.hpp"

#include "core/error.hpp"
#include "inversion/lanczos.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv {

Spectrum surveySpectrum(const Team &team, const HermitianOperator &normal, double shift) {
  constexpr Index mostSteps = 20;
  constexpr double settled = 1.08;    // the fall over two steps; an unresolved end falls like 1 / steps^2
  constexpr double unseenFactor = 30; // how far below an unresolved end the true one is taken to lie
  constexpr double allowedAsymmetry = 1e-3;

  Lanczos lanczos(team, normal);
  std::vector<double> lowest;
  bool resolved = false;
  while (!resolved && sizeOf(lowest) < mostSteps) {
    resolved = !lanczos.step();
    lowest.push_back(lanczos.lowest());
    if (lowest.size() >= 6 && lowest[lowest.size() - 3] <= settled * lowest.back()) resolved = true;
  }

  const double norm = std::max(std::abs(lanczos.highest()), std::abs(lanczos.lowest()));
  if (lanczos.asymmetry() > allowedAsymmetry * norm)
    fail(Cause::badArgument, "The operator taken for S = K^H K is not Hermitian: a dot-product test is off by ",
         lanczos.asymmetry(), " at a norm of ", norm,
         ". If the Mat is K itself, give it an adjoint and use -pc_fioinv_pmat forward; else check that its adjoint "
         "matches its product");
  if (norm < 1e-302)
    fail(Cause::singular,
         "The operator is zero, or its norm is below 1e-150. Check its amplitude, weights and scaling");
  if (lanczos.lowest() + shift < -1e-8 * norm)
    fail(Cause::singular, "The operator taken for S = K^H K is not positive definite: it has an eigenvalue of ",
         lanczos.lowest(), " or below. If the Mat is K itself, use -pc_fioinv_pmat forward; else add -pc_fioinv_shift");
  return {norm, std::max(0.0, lanczos.lowest()) / norm / (resolved ? 1 : unseenFactor)};
}

} // namespace fioinv
