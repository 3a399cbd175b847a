// CG on S x = 0 drives down x^H S x, and leaves the part of x that lies in the null space as it is.
#include "inversion/singularity.hpp"

#include "core/error.hpp"
#include "core/layout.hpp"
#include "core/norms.hpp"
#include "core/random.hpp"
#include "core/setting.hpp"
#include "inversion/tuning.hpp"

#include <algorithm>
#include <iomanip>
#include <utility>

namespace fioinv {
namespace {

std::string curesOfSingularity(double productError, double noise) {
  return concatenate(". Regularize with ", Setting::shift, ", or oversample so that K has more rows than columns",
                     productError > tuning::tightestAdvisedError
                         ? concatenate(". If K is only ill-conditioned, tighten ", Setting::productTolerance)
                         : "",
                     noise > 0 ? concatenate(". Its products are only right to ", std::setprecision(1), noise,
                                             ", which double precision would cure")
                               : "");
}

} // namespace

double boundSmallestEigenvalue(const Communicator &comm, const HermitianOperator &normal, const Inverse &regularized,
                               double target) {
  constexpr std::uint64_t key = 0x2e40;
  const auto dot = [&](const Matrix &x, const Matrix &y) { return innerProduct(comm, x, y).real(); };

  // CG stops at the first sign of a negative eigenvalue. Inverse iteration then tells its size.
  const auto sharpened = [&](Matrix x) {
    const double quotient = dot(x, normal.times(x)) / dot(x, x);
    if (quotient >= -target) return quotient;
    for (int step = 0; step < tuning::mostSingularitySteps; ++step)
      x = regularized.times(x * (1 / globalNorm(comm, x)));
    return std::min(quotient, dot(x, normal.times(x)) / dot(x, x));
  };

  const Layout layout = Layout::even(comm, normal.size());
  Matrix x =
      regularized.times(regularized.times(randomMatrix(layout.localSize(), 1, key, normal.isReal(), layout.first())));
  x *= 1 / globalNorm(comm, x);
  Matrix image = normal.times(x);
  Matrix direction = regularized.times(image);
  double rho = dot(image, direction);
  for (int step = 0; step < tuning::mostSingularitySteps && rho > 0; ++step) {
    if (const double square = dot(x, x); square < tuning::collapsedSquareNorm || dot(x, image) <= 0.5 * target * square)
      break;
    const Matrix imageOfDirection = normal.times(direction);
    const double curvature = dot(direction, imageOfDirection);
    if (!(curvature > 0)) return sharpened(direction);
    x -= rho / curvature * direction;
    image -= rho / curvature * imageOfDirection;
    const Matrix next = regularized.times(image);
    const double before = std::exchange(rho, dot(image, next));
    direction = next + rho / before * direction;
  }
  return sharpened(x);
}

void failAsSingular(const std::string &evidence, double productError, double noise) {
  fail(Cause::singular, "K^H K is numerically singular: ", evidence, curesOfSingularity(productError, noise));
}

void failAsUnresolved(double threshold, double productError, double noise) {
  fail(Cause::singular, "K^H K is too ill-conditioned to factor: compressed to ", std::setprecision(2), threshold,
       " of its norm, it still gives no useful inverse", curesOfSingularity(productError, noise));
}

void failAsZero() {
  fail(Cause::singular, "The operator is zero, or its norm is below 1e-150. Check its amplitude, weights and scaling");
}

IndefiniteError::IndefiniteError(double lowest, double norm)
    : Error(Cause::singular,
            concatenate("The operator taken for S = K^H K is not positive definite: it has an eigenvalue of ", lowest,
                        " or below. If the Mat is K itself, use ", Setting::matIsForward, "; else add ",
                        Setting::shift)),
      lowest_(lowest), norm_(norm) {}

} // namespace fioinv
