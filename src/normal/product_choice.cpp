#include "normal/product_choice.hpp"

#include "core/decompositions.hpp"
#include "core/error.hpp"
#include "core/norms.hpp"
#include "core/random.hpp"
#include "core/setting.hpp"
#include "normal/convolution/tuning.hpp"
#include "normal/tuning.hpp"

#include <utility>

namespace fioinv {
namespace {

// Works with S over the norm of K^H W K, so that no square leaves the range of a double.
class ProductTrial {
public:
  // The power method gives the norm, and turns a random vector into about the top eigenvector. These two vectors are
  // the probes: a real image is between them in smoothness, and the eigenvector is the worst case.
  ProductTrial(const FioGram &gram, const Penalty &penalty)
      : comm_(gram.comm()), penalty_(penalty), tolerance_(gram.forward().tolerance) {
    constexpr std::uint64_t key = 0xc0417;
    const Term pair = gram.byPair().product;
    const Layout layout = Layout::even(comm_, pair->size());
    Matrix x = randomMatrix(layout.localSize(), 1, key, false, layout.first());
    probes_ = images_ = Matrix::Zero(x.rows(), 2);
    norm_ = globalNorm(comm_, x);
    for (int step = 0; step < tuning::powerSteps && std::isnormal(norm_); ++step) {
      const int which = std::min(step, 1);
      probes_.col(which) = x * (1 / norm_);
      images_.col(which) = x = pair->times(probes_.col(which));
      norm_ = globalNorm(comm_, x);
    }
  }

  bool hasUsableNorm() const { return std::isnormal(norm_); }
  // Lower bounds on the smallest eigenvalue. The certain one is the shift. The likely one adds a share of the
  // regularizer's Rayleigh quotient.
  double certainEigenvalueBound() const {
    return std::max(penalty_.shift / norm_, convolution::tuning::finestAccuracy);
  }
  double likelyEigenvalueBound(const Matrix &x) const {
    if (!penalty_.hasRegularizer()) return certainEigenvalueBound();
    const double quotient = innerProduct(comm_, x, penalty_.regularizer->times(x)).real() / squaredNorm(x);
    return certainEigenvalueBound() + std::max(0.0, tuning::trustInRegularizer * penalty_.lambda * quotient / norm_);
  }
  double likelyEigenvalueBound() const { return likelyEigenvalueBound(probes_.col(0)); }

  // The accuracy at which the convolutions' own error neither breaks the bound nor makes S indefinite.
  double accuracyFor(double floor) const {
    floor = std::min(floor, 1.0);
    return std::min(tolerance_ * std::sqrt(floor), tuning::errorPerFloor * floor);
  }

  // The pair's product less the convolution's, summed over both probes, in units of the tolerance.
  Matrix differenceOf(const Convolution &convolution) const {
    return (images_ - convolution.times(probes_)).rowwise().sum() * (1 / norm_) * (1 / tolerance_);
  }

  // For data b = K x the solution moves by z = S^-1 d, which is within the bound if sqrt(m) |z| <= 1 for the smallest
  // eigenvalue m. CG finds z up to |r| / m, where r is the residual that MINRES would have.
  // The sum of the two parts is convex in log m, so it is largest at an end of the range that m is known to lie in.
  bool keepsErrorBound(const Convolution &convolution, Matrix residual, int mostSteps) const {
    Matrix direction = residual;
    Matrix moved = Matrix::Zero(residual.rows(), 1);
    double square = squaredNorm(residual);
    double leastSquare = square;
    double ceiling = 1;
    // The Lanczos matrix that CG implies. Its lowest eigenvalue is an upper bound on m.
    RealVector diagonal = RealVector::Zero(mostSteps + 1);
    RealVector offDiagonal = diagonal;
    for (int step = 0;; ++step) {
      if (square == 0) return true;
      const double floor = std::min(likelyEigenvalueBound(residual), ceiling);
      const double distance = globalNorm(comm_, moved);
      const auto share = [&](double m) { return std::sqrt(m) * distance + std::sqrt(leastSquare / m); };
      if (std::max(share(floor), share(ceiling)) <= 1) return true;
      if (step == mostSteps || !(std::sqrt(floor) * distance <= 1)) return false;

      Matrix image = convolution.times(direction);
      penalty_.addTo(direction, image, Precision::float64);
      image *= 1 / norm_;
      const double curvature = innerProduct(comm_, direction, image).real();
      if (!(curvature > 0)) return false;
      moved += square / curvature * direction;
      residual -= square / curvature * image;
      const double before = std::exchange(square, squaredNorm(residual));
      direction = residual + square / before * direction;
      diagonal[step] += curvature / before;
      diagonal[step + 1] = curvature / before * square / before;
      offDiagonal[step] = curvature / before * std::sqrt(square / before);
      ceiling = tridiagonalEigenvalues(diagonal.head(step + 1), offDiagonal.head(step))[0];
      leastSquare = 1 / (1 / leastSquare + 1 / square);
    }
  }

private:
  double squaredNorm(const Matrix &x) const { return innerProduct(comm_, x, x).real(); }

  const Communicator &comm_;
  const Penalty &penalty_;
  double tolerance_;
  double norm_ = 0;
  Matrix probes_, images_;
};

} // namespace

void refuseConvolution(const std::string &reason) {
  fail(Cause::unsupported, "S cannot be applied as convolutions: ", reason, ". Use ", Setting::normalProduct,
       " auto or pair");
}

ProductChoice chooseProduct(const FioGram &gram, const Penalty &penalty, const ProductSettings &settings) {
  const bool forced = settings.type == ProductType::convolution;
  const auto byPair = [&](const std::string &reason) -> ProductChoice {
    if (forced) refuseConvolution(reason);
    return {gram.byPair(settings.type == ProductType::pair), nullptr, false, reason};
  };
  if (settings.type == ProductType::pair) return byPair("it was asked for");
  if (!gram.forward().fourierSum) return byPair("K acts on space, or has been shifted");
  if (!forced && !gram.forward().isNufft) return byPair("K is not of type nufft");
  if (gram.fittedTerms(forced) == 0)
    return byPair(forced ? "K is not close to a few nonuniform FFTs" : "convolutions would cost more");

  const ProductTrial trial(gram, penalty);
  if (!trial.hasUsableNorm()) return {gram.byPair(), nullptr, false, "its products vanish, or are not finite"};
  const std::string unaffordable =
      concatenate(forced ? "the tables exceed " : "convolutions would cost more, or exceed ", Setting::productBudget);
  auto convolution =
      gram.convolution(trial.accuracyFor(std::max(trial.likelyEigenvalueBound(), tuning::lowestTriedFloor)), forced);
  if (!convolution) return byPair(unaffordable);
  const Matrix difference = trial.differenceOf(*convolution);
  if (!(globalNorm(gram.comm(), difference) <= tuning::allowedDisagreement))
    return byPair("K has features that a few nonuniform FFTs miss");
  // Where a matching adjoint is allowed, using it costs less than the CG steps that might show it to be needless. With
  // a regularizer it also needs more accurate tables, so the steps are worth taking.
  const bool mayMatch = forced || settings.formsRightHandSides;
  const bool keepsErrorBound = trial.keepsErrorBound(
      *convolution, difference, mayMatch && !penalty.hasRegularizer() ? 0 : tuning::mostTrialSteps);
  if (!keepsErrorBound) {
    if (!mayMatch)
      return byPair(
          concatenate("S is too ill-conditioned for convolutions with a K^H b from K; see ", Setting::ownRhs));
    convolution = gram.convolution(trial.accuracyFor(trial.certainEigenvalueBound()), forced);
    if (!convolution) return byPair(unaffordable);
  }
  return {gram.by(convolution), convolution, !keepsErrorBound, forced ? "it was asked for" : "it costs less"};
}

} // namespace fioinv
