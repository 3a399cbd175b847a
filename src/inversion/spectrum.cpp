#include "inversion/spectrum.hpp"

#include "core/error.hpp"
#include "core/layout.hpp"
#include "core/norms.hpp"
#include "core/random.hpp"
#include "core/setting.hpp"
#include "inversion/lanczos.hpp"
#include "inversion/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace fioinv {
namespace {

// Compares <u, A v> with <A u, v> for each vector v that it multiplies. Both sides come from products, so the test
// holds whether or not the vectors are orthogonal, as those of Lanczos are not once rounding has taken over.
class DotProductTest final : public HermitianOperator {
public:
  DotProductTest(const Communicator &comm, const HermitianOperator &target) : comm_(comm), target_(target) {
    constexpr std::uint64_t key = 0xd07;
    const Layout layout = Layout::even(comm, target.size());
    random_.x = randomMatrix(layout.localSize(), 1, key, target.isReal(), layout.first());
    random_.x *= 1 / globalNorm(comm, random_.x);
    random_.image = target.times(random_.x);
    finiteNorm(comm, random_.image);
    last_ = random_;
  }

  Index size() const override { return target_.size(); }
  bool isReal() const override { return target_.isReal(); }
  void apply(const ConstMatrixRef &x, MatrixRef y, Precision precision) const override { // for one unit vector
    target_.apply(x, y, precision);
    const auto departure = [&](const Sample &other) {
      return std::abs(innerProduct(comm_, other.x, y) - innerProduct(comm_, other.image, x));
    };
    // A random unit vector shows only N^-1/2 of an asymmetry. The last Lanczos vector shows all of one that lies along
    // a dominant direction.
    asymmetry_ = std::max({asymmetry_, departure(random_) * std::sqrt(static_cast<double>(size())), departure(last_)});
    last_ = {x, y};
  }

  double asymmetry() const { return asymmetry_; }
  double mean() const { return innerProduct(comm_, random_.x, random_.image).real(); }

private:
  struct Sample {
    Matrix x, image;
  };

  const Communicator &comm_;
  const HermitianOperator &target_;
  Sample random_;
  mutable Sample last_;
  mutable double asymmetry_ = 0;
};

} // namespace

bool Spectrum::isPlainlyNegative(double eigenvalue) const {
  return eigenvalue < -norm * std::max(tuning::leastPlainlyNegative, tuning::noisesOfEigenvalue * noise);
}

Spectrum estimateSpectrum(const Communicator &comm, const HermitianOperator &target, const char *name) {
  const DotProductTest tested(comm, target);
  Lanczos lanczos(comm, tested);
  std::vector<double> lowest;
  bool resolved = false;
  while (!resolved && sizeOf(lowest) < tuning::mostSpectrumSteps) {
    resolved = !lanczos.step();
    lowest.push_back(lanczos.lowest());
    if (sizeOf(lowest) >= tuning::fewestSpectrumSteps &&
        lowest[lowest.size() - 3] <= tuning::settledFall * lowest.back())
      resolved = true;
  }

  const double norm = std::max(std::abs(lanczos.highest()), std::abs(lanczos.lowest()));
  if (norm < tuning::vanishingNorm) return {};
  const double asymmetry = tested.asymmetry() / norm;
  if (asymmetry > tuning::allowedAsymmetry) failAsNotHermitian(name, asymmetry);
  return {norm, std::max(0.0, lanczos.lowest()) / norm / (resolved ? 1 : tuning::unresolvedEndFactor), lanczos.lowest(),
          tested.mean(), asymmetry > tuning::asymmetryOfDoubles ? asymmetry : 0};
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
