#include "inversion/posterior/posterior.hpp"

#include "core/norms.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "inversion/forecast.hpp"
#include "inversion/inverter.hpp"
#include "inversion/lanczos.hpp"
#include "inversion/posterior/log_trace.hpp"
#include "inversion/posterior/tuning.hpp"

namespace fioinv::posterior {
namespace {

Term whitenedBy(const Inverse &inverse, const Term &normal) {
  return opaqueTerm(normal->size(),
                    [&inverse, normal](const ConstMatrixRef &x, const MatrixRef &y, Precision precision) {
                      Matrix half = x;
                      inverse.applyHalf(half);
                      normal->apply(half, y, precision);
                      inverse.applyHalfAdjoint(y);
                    });
}

// Circular, with E |z|^2 = 1. A column depends on the seed and its number alone.
Matrix gaussianColumns(const Layout &layout, std::uint64_t seed, Index first, Index count) {
  Matrix z(layout.localSize(), count);
  parallelFor(count, [&](Index j) {
    const std::uint64_t key = randomBits(randomBits(0x6a055, seed), first + j);
    for (Index i = 0; i < z.rows(); ++i) {
      const std::uint64_t place = 2 * (layout.first() + i);
      z(i, j) =
          std::polar(std::sqrt(-std::log1p(-randomUniform(key, place))), 2 * M_PI * randomUniform(key, place + 1));
    }
  });
  return z;
}

// A control variate for the variances. For each row it regresses the true samples x on the rough ones y = B z from the
// same noise, as x = c y + r. The variance of x is |c|^2 times that of y, which is cheap to find, plus that of r.
class ControlRegression {
public:
  explicit ControlRegression(Index rows)
      : xx_(RealVector::Zero(rows)), yy_(RealVector::Zero(rows)), xy_(Eigen::VectorXcd::Zero(rows)) {}

  void add(const Matrix &x, const Matrix &y) {
    for (Index j = 0; j < x.cols(); ++j) {
      xx_ += x.col(j).cwiseAbs2();
      yy_ += y.col(j).cwiseAbs2();
      xy_ += x.col(j).cwiseProduct(y.col(j).conjugate());
    }
    samples_ += static_cast<double>(x.cols());
  }

  // The share of the sampling variance that y explains, which is the fourth power of the correlation.
  double meanExplained(const Communicator &comm) const {
    std::array<double, 2> sums{};
    for (Index i = 0; i < xx_.size(); ++i)
      if (xx_(i) > 0) sums = {sums[0] + std::pow(fitted(i) / xx_(i), 2), sums[1] + 1};
    comm.sum(sums.data(), 2);
    return std::min(sums[0] / std::max(sums[1], 1.0), 1.0);
  }

  Posterior::Variances plain() const { return {xx_ / samples_, xx_ / std::pow(samples_, 1.5)}; }

  // From the variances of y.
  Posterior::Variances controlled(const Posterior::Variances &ofControl) const {
    const RealVector &control = ofControl.values;
    Posterior::Variances result = plain();
    for (Index i = 0; i < xx_.size(); ++i) {
      if (!(yy_(i) > control(i))) continue;
      const double rest = std::max(0.0, xx_(i) - fitted(i)) / (samples_ - 1);
      // The noise in c adds rest / yy to |c|^2.
      const double explained = (fitted(i) - rest) * (control(i) / yy_(i));
      const double value = result.values(i) = explained + rest;
      if (value == 0 || control(i) == 0) continue;
      const double errorOfControl = ofControl.errors(i) / control(i);
      const double share = std::max(explained, 0.0) / value;
      result.errors(i) =
          value * std::sqrt(std::max(0.0, 1 - share * share) / (samples_ - 1) + std::pow(share * errorOfControl, 2));
    }
    return result;
  }

private:
  double fitted(Index i) const { return yy_(i) > 0 ? std::pow(std::abs(xy_(i)) / std::sqrt(yy_(i)), 2) : 0; }

  RealVector xx_, yy_;
  Eigen::VectorXcd xy_;
  double samples_ = 0;
};

// The variances of A B z, exact or from about so many samples. Their errors come from the spread among groups of
// samples.
Posterior::Variances variancesOfControl(const Communicator &comm, const Inverse &inverse,
                                        const Observation &observation, std::optional<Index> samples,
                                        std::uint64_t seed) {
  const Halves halves = Halves::of(inverse);
  const Index rows = observation.rows.localSize();
  if (!samples) return {diagonalOfCovariance(comm, halves, observation, std::nullopt), RealVector::Zero(rows)};
  constexpr Index count = tuning::groupsOfControls;
  RealMatrix groups(rows, count);
  for (Index k = 0; k < count; ++k)
    groups.col(k) = diagonalOfCovariance(comm, halves, observation, divideUp(*samples, count), randomBits(seed, k));
  const RealVector mean = groups.rowwise().mean();
  groups.colwise() -= mean;
  return {mean, groups.rowwise().stableNorm() / std::sqrt(count * (count - 1))};
}

} // namespace

double roughCondition(const Communicator &comm, const Normal &normal, const Inverse &inverse) {
  const double norm = spectrumEnds(comm, normal, tuning::stepsForNorm).second;
  double lowest = tuning::lowestWithFactors; // of A
  if (!inverse.isFactored()) {
    const Term whitened = whitenedBy(inverse, borrowed(normal));
    BlockCg cg(comm, *whitened, gaussianColumns(Layout::even(comm, normal.size()), 0, 0, 1),
               tuning::loneEigenvalueResidual / std::sqrt(static_cast<double>(normal.size())));
    cg.finish();
    lowest = cg.column(0).enclosure().first;
  }
  return std::max(1.0, norm / std::max(lowest / normOfInverse(comm, inverse), normal.penalty().shift));
}

// With K + E in place of K, S^-1/2 S S^-1/2 changes by S^-1/2 (K^H E + E^H K + E^H E) S^-1/2.
double effectOfProductError(double productError, double condition) {
  const double amplified = productError * std::sqrt(condition);
  return amplified * (2 + amplified);
}

std::optional<double> neededProductError(double productError, double condition, double tolerance) {
  if (effectOfProductError(productError, condition) <= tuning::productShareKept * tolerance) return std::nullopt;
  return tuning::productShareWanted * tolerance / (2 * std::sqrt(condition));
}

bool factorsAreAffordable(const Normal &normal, const InversionSettings &settings, double mostBytes) {
  const Forecast factors = forecastOfFactors(normal, likelyRoute(normal, settings), InversionSettings().peelTolerance);
  const double sampling =
      tuning::usualSamples * tuning::expectedStepsOfSymbol * iterationCost(normal, productCost(normal));
  return factors.bytes <= mostBytes && factors.setupCost(normal) <= std::max(tuning::affordableWork, sampling);
}

Posterior::Posterior(const Communicator &comm, Normal normal, const Inverse &inverse, Settings settings)
    : comm_(comm), normal_(std::move(normal)), inverse_(inverse), settings_(std::move(settings)),
      counted_(opaqueTerm(
          normal_.size(),
          [this](const ConstMatrixRef &x, const MatrixRef &y, Precision precision) {
            products_ += x.cols();
            normal_.apply(x, y, precision);
          },
          normal_.isReal())),
      whitened_(whitenedBy(inverse, counted_)),
      productEffect_(effectOfProductError(normal_.gram().productError, settings_.condition) +
                     tuning::roundingPerCondition * settings_.condition + tuning::roundingOfSums) {
  if (inverse.isFactored())
    if (const EigenvalueRange range = eigenvalueRange(comm, inverse, *counted_); range.lowest > 0)
      mismatch_ = tuning::mismatchMargin * std::max(1 / range.lowest - 1, range.highest - 1);
  // The noise of a product shows in how far it is from commuting with a scaling.
  constexpr double scale = 0.7;
  Matrix z = gaussianColumns(Layout::even(comm, normal_.size()), 0, 0, 1).replicate(1, 2);
  z.col(1) *= scale;
  const Matrix y = whitened_->times(z);
  noise_ = globalNorm(comm, y.col(0) - y.col(1) / scale) / globalNorm(comm, y.col(0));
  corrects_ = !inverse.isFactored() || (errorOfInverse() > settings_.tolerance && mismatch_ > leastError());
}

void Posterior::reportProgress(double share) const {
  if (settings_.progress) settings_.progress(share);
}

Halves Posterior::withProgress(Halves halves, Index applications) const {
  for (BlockUpdate *half : {&halves.apply, &halves.applyAdjoint})
    *half = [this, applications, inner = *half, done = Index(0)](const MatrixRef &x) mutable {
      inner(x);
      done += x.cols();
      reportProgress(static_cast<double>(done) / static_cast<double>(applications));
    };
  return halves;
}

bool Posterior::canAfford(Index corrections) const {
  const double each = tuning::expectedStepsOfFactors * iterationCost(normal_, productCost(normal_));
  return static_cast<double>(corrections) * each <= tuning::affordableWork;
}

InverseRoot Posterior::inverseRoot() const {
  const double budget = settings_.memoryBudget > 0 ? settings_.memoryBudget / 2 : HUGE_VAL;
  return {comm_, *whitened_, std::min(tuning::keptResidualBytes, budget)};
}

Index Posterior::widthFor(const InverseRoot &root) const {
  const double expected = inverse_.isFactored() ? tuning::expectedStepsOfFactors : tuning::expectedStepsOfSymbol;
  return root.widthFor(root.mostSteps() > 0 ? root.mostSteps() : static_cast<Index>(expected));
}

// The entries of z have variance 1, so a residual of length r puts a standard deviation off by at most r.
double Posterior::draw(std::uint64_t seed, MatrixRef draws) {
  const Layout layout = Layout::even(comm_, normal_.size());
  const Index parts = normal_.isReal() ? 2 : 1; // the two parts of a circular draw are independent
  const Index count = divideUp(draws.cols(), parts);
  InverseRoot root = inverseRoot();
  for (Index first = 0; first < count;) {
    const Index width = corrects_ ? widthFor(root) : tuning::widthOfHalves;
    Matrix x = gaussianColumns(layout, seed, first, std::min(width, count - first));
    if (corrects_) root.apply(x, tuning::krylovShare * settings_.tolerance / (2 * rootOfSize()));
    inverse_.applyHalf(x);
    for (Index j = 0; j < x.cols(); ++j, ++first) {
      if (parts == 1) draws.col(first) = x.col(j);
      if (parts == 2) draws.col(2 * first) = (M_SQRT2 * x.col(j).real()).cast<Complex>();
      if (parts == 2 && 2 * first + 1 < draws.cols())
        draws.col(2 * first + 1) = (M_SQRT2 * x.col(j).imag()).cast<Complex>();
    }
    reportProgress(static_cast<double>(first) / static_cast<double>(count));
  }
  return corrects_ ? 2 * rootOfSize() * root.largestResidual() + leastError() : errorOfInverse();
}

Posterior::Variances Posterior::variances(const Observation &observation, std::optional<Index> samples,
                                          std::uint64_t seed) {
  const bool byRows = observation.hasFewerRowsThan(normal_.size());
  const Index units = byRows ? observation.rows.size() : normal_.size();
  if (byRows && samples >= units) samples.reset();
  if (!corrects_) {
    const RealVector values = diagonalOfCovariance(comm_, withProgress(Halves::of(inverse_), samples.value_or(units)),
                                                   observation, samples, seed);
    return {values, values * (errorOfInverse() + (samples ? 1 / std::sqrt(static_cast<double>(*samples)) : 0))};
  }
  const bool wantsExact = !samples && inverse_.isFactored();
  const Index count = samples.value_or(tuning::usualSamples);
  if (units <= count || (wantsExact && canAfford(units))) return exactVariances(observation);
  return sampledVariances(observation, count, wantsExact, seed);
}

Posterior::Variances Posterior::exactVariances(const Observation &observation) {
  const bool byRows = observation.hasFewerRowsThan(normal_.size());
  const double amplification = byRows ? 2 : 2 * rootOfSize(); // the residuals of all columns may meet in one row
  const double tolerance = tuning::krylovShare * settings_.tolerance / amplification;
  InverseRoot root = inverseRoot();
  const Halves corrected{normal_.size(), widthFor(root),
                         [&](const MatrixRef &x) {
                           root.apply(x, tolerance);
                           inverse_.applyHalf(x);
                         },
                         [&](const MatrixRef &x) {
                           inverse_.applyHalfAdjoint(x);
                           root.apply(x, tolerance);
                         }};
  const RealVector values = diagonalOfCovariance(
      comm_, withProgress(corrected, byRows ? observation.rows.size() : normal_.size()), observation, std::nullopt);
  return {values, values * (amplification * root.largestResidual() + leastError())};
}

Posterior::Variances Posterior::sampledVariances(const Observation &observation, Index samples, bool exactControl,
                                                 std::uint64_t seed) {
  const Layout layout = Layout::even(comm_, normal_.size());
  InverseRoot root = inverseRoot();
  ControlRegression regression(observation.rows.localSize());
  for (Index first = 0; first < samples;) {
    Matrix rough = gaussianColumns(layout, seed, first, std::min(widthFor(root), samples - first));
    Matrix x = rough;
    // CG need only be as exact as the sampling error, which is smaller the better G is. Until there are samples to
    // tell, G is assumed to be good.
    const double unexplained = first < tuning::fewestSamplesToRegress
                                   ? std::min(mismatch_ * mismatch_, tuning::hopedUnexplained)
                                   : 1 - regression.meanExplained(comm_);
    const double allowed =
        std::max(tuning::krylovShare * settings_.tolerance,
                 tuning::krylovShareOfSampling * std::sqrt(unexplained / static_cast<double>(samples)));
    root.apply(x, allowed / (2 * rootOfSize()));
    inverse_.applyHalf(x);
    inverse_.applyHalf(rough);
    regression.add(observation.apply(x), observation.apply(rough));
    first += x.cols();
    reportProgress(static_cast<double>(first) / static_cast<double>(samples));
  }

  Variances result = regression.plain();
  if (samples >= tuning::fewestSamplesToRegress) {
    // The number of rough samples for each true one that gives the least error for the cost.
    const double explained = regression.meanExplained(comm_);
    const double cost = tuning::halvesPerStep * static_cast<double>(root.mostSteps());
    const double ratio =
        std::clamp(std::sqrt(cost * explained / std::max(1 - explained, 1e-9)), 1.0, tuning::mostControlsPerSample);
    std::optional<Index> controls = samples * std::lround(ratio);
    if (exactControl || controls >= normal_.size()) controls.reset();
    result = regression.controlled(variancesOfControl(comm_, inverse_, observation, controls, seed));
  }
  const double truncation = 2 * rootOfSize() * root.largestResidual();
  for (Index i = 0; i < result.values.size(); ++i)
    result.errors(i) = std::hypot(result.errors(i), truncation * result.values(i)) + leastError() * result.values(i);
  return result;
}

Posterior::Scalar Posterior::logDeterminant(std::optional<Index> probes, std::uint64_t seed) {
  const Index exhaustive = 2 * normal_.grid().size(); // a colour for each place
  const Index usual = inverse_.isFactored() && canAfford(exhaustive) ? exhaustive : tuning::usualProbes;
  const Index count = probes.value_or(corrects_ ? usual : tuning::checkingProbes);
  DeterminantParts parts = inverse_.determinantParts(comm_);
  for (auto &[term, weight] : parts.terms) weight = -weight;
  parts.terms.emplace_back(whitened_, 1);

  LogTrace total;
  for (Index k = 0; k < sizeOf(parts.terms); ++k) {
    const auto &[term, weight] = parts.terms[k];
    const LogTrace trace =
        estimateLogTrace(comm_, *term, normal_.unknowns().places(), count, randomBits(randomBits(0x10de7, seed), k),
                         std::min(settings_.tolerance, tuning::loosestQuadrature), [&](double share) {
                           reportProgress((static_cast<double>(k) + share) / static_cast<double>(parts.terms.size()));
                         });
    total = {total.value + weight * trace.value, total.variance + weight * weight * trace.variance, trace.freedom,
             total.bias + std::abs(weight) * trace.bias};
  }
  // The error of K may change all strong directions alike, but changes the weak ones with random signs.
  const double productError = normal_.gram().productError;
  const double ofProducts =
      rootOfSize() * leastError() +
      static_cast<double>(normal_.size()) * (noise_ + productError * (2 + productError * settings_.condition));
  const double error = tuning::deviationsOfLogDeterminant * (1 + tuning::wideningPerFreedom / total.freedom) *
                           std::sqrt(total.variance) +
                       total.bias + ofProducts + tuning::roundingOfSums * std::abs(parts.known);
  // Tight factors give the value alone, since the probes would add more noise than they correct. The probes then only
  // bound the error.
  return corrects_ ? Scalar{total.value - parts.known, error} : Scalar{-parts.known, error + std::abs(total.value)};
}

} // namespace fioinv::posterior
