#include "inversion/factor/attempts.hpp"

#include "hif/projection/projection.hpp"
#include "inversion/factor/dense_factorizer.hpp"
#include "inversion/factor/product_memo.hpp"
#include "inversion/singularity.hpp"

namespace fioinv {
namespace {

struct CheckedInverse {
  std::unique_ptr<InverseFromFactors> inverse;
  EigenvalueRange range;
  SetupReport report; // at the time, since it describes how this G was made

  // The condition number of B^H S B, with 1 counted among its eigenvalues, since G may be used as the inverse.
  double condition() const {
    return range.lowest > 0 ? std::max(1.0, range.highest) / std::min(1.0, range.lowest) : HUGE_VAL;
  }
};

class Attempts {
public:
  Attempts(const SetupContext &context, Factorizer &factorizer)
      : context_(context), factorizer_(&factorizer), plan_(context, context.settings) {
    if (const std::optional<double> held = factorizer.heldThreshold()) plan_.startFrom(*held);
  }

  std::unique_ptr<Inverse> run() {
    bool isAccepted = attemptMeetsTolerances();
    while (!isAccepted && plan_.tighten(miss_) && runIfItFits([&] { isAccepted = attemptMeetsTolerances(); })) {
    }
    if (!isAccepted && (!best_ || best_->range.mismatch() > tuning::usableMismatch)) tryLastResorts();
    return reportAndTakeBest();
  }

private:
  bool attemptMeetsTolerances() {
    const double rounding = std::max(context_.spectrum.noise, std::numeric_limits<double>::epsilon());
    if (context_.memo != nullptr && context_.report.attempts > 0 &&
        plan_.threshold() < tuning::leastThresholdOverRounding * rounding)
      context_.memo->forget();
    std::optional<CheckedInverse> result = check(invert(plan_.attempt(budget()), context_.norm()));
    if (result && plan_.accepts(result->range)) {
      best_ = std::move(result);
      return true;
    }
    miss_ = result ? diagnoseMiss(*result) : Miss{};
    keepIfBest(std::move(result));
    if (plan_.suggestsSingular(miss_)) runIfItFits([&] { miss_.eigenvalueBound = boundEigenvalueOrThrow(); });
    return false;
  }

  // Returns false if the work ran out of memory, and there is a G to go on with.
  bool runIfItFits(const std::function<void()> &work) const {
    if (!best_) {
      work();
      return true;
    }
    const bool fitted = context_.fitsInMemory(work);
    if (!fitted) context_.tell("a tighter attempt does not fit in memory");
    return fitted;
  }

  // For when the attempts have left G far off, or have given none.
  void tryLastResorts() {
    if (!plan_.suggestsSingular(miss_)) runIfItFits([&] { boundEigenvalueOrThrow(); }); // else that has been done
    // Dense Cholesky adds no error to that of the products, so it is worth a long wait when all else has failed.
    if (factorizer_->compresses() && (!best_ || context_.size() <= tuning::smallRoot) &&
        isAffordableRoot(context_.comm, context_.size(), budget())) {
      dense_ =
          makeDenseFactorizer(factorizer_->basis() == context_.wantedBasis() ? factorizer_->basis() : Basis::native);
      factorizer_ = dense_.get();
      Attempt exact = plan_.attempt(budget());
      exact.retries = std::max(1, exact.retries);
      exact.hif.precision = Precision::float64;
      runIfItFits([&] { keepIfBest(check(invert(exact, context_.norm()))); });
    }
    if (!best_) keepIfBest(check(invertWithMargin(context_.norm())));
    if (!best_) throwAsUnresolved();
  }

  std::unique_ptr<InverseFromFactors> invert(const Attempt &attempt, double scale) {
    std::optional<FactoredInverse> factors = factorizer_->factor(context_, attempt);
    if (!factors) return nullptr;
    return std::make_unique<InverseFromFactors>(context_.comm, context_.normal.unknowns().fourierGrid(),
                                                factorizer_->basis(), scale, std::move(*factors));
  }

  // Factors S + margin I, for the smallest of a sequence of margins that makes the compressed matrix definite.
  std::unique_ptr<InverseFromFactors> invertWithMargin(double scale) {
    Attempt attempt = plan_.attempt(budget());
    attempt.hif = {std::min(attempt.hif.tolerance, tuning::hifToleranceWithMargin), Precision::float64,
                   attempt.hif.budget};
    for (int step = 0;; ++step) {
      attempt.margin = tuning::firstMargin * plan_.threshold() * std::pow(tuning::marginStep, step);
      if (attempt.margin >= tuning::marginStep) return nullptr;
      if (std::unique_ptr<InverseFromFactors> lifted = invert(attempt, scale)) return lifted;
    }
  }

  std::optional<CheckedInverse> check(std::unique_ptr<InverseFromFactors> inverse) const {
    ++context_.report.attempts;
    if (!inverse) {
      context_.tell("the compressed S is not positive definite");
      return std::nullopt;
    }
    EigenvalueRange range;
    context_.run(SetupStep::check,
                 [&] { range = eigenvalueRange(context_.comm, *inverse, context_.counted(context_.normal)); });
    context_.tell("checked against S: off by ", range.mismatch(), ", with eigenvalues from ", range.lowest, " to ",
                  range.highest);
    return CheckedInverse{std::move(inverse), range, context_.report};
  }

  // Checking G against the compressed S shows the error of HIF alone, and takes no product with K.
  Miss diagnoseMiss(const CheckedInverse &result) const {
    Miss miss{result.range.mismatch()};
    const Term compressed = factorizer_->heldGram(context_);
    if (!compressed) return miss;
    context_.run(SetupStep::check, [&] {
      miss.ofFactors =
          eigenvalueRange(context_.comm, *result.inverse, context_.normal.withGram({compressed})).mismatch();
      miss.condition = context_.norm() * normOfInverse(context_.comm, *result.inverse);
    });
    context_.tell("checked against the compressed S: off by ", miss.ofFactors.value());
    return miss;
  }

  void keepIfBest(std::optional<CheckedInverse> result) {
    if (!result || !(result->condition() <= (best_ ? best_->condition() : tuning::usableCondition))) return;
    best_ = std::move(result);
    bestBytes_ = context_.comm.sumOf(best_->inverse->factors().bytes());
  }

  MemoryBudget budget() const {
    MemoryBudget left = context_.budget;
    left.bytes -= bestBytes_;
    return left;
  }

  std::unique_ptr<Inverse> reportAndTakeBest() {
    CheckedInverse &best = best_.value();
    SetupReport &report = context_.report;
    report.method = best.report.method;
    report.levels = best.report.levels;
    report.hmatrixBytes = best.report.hmatrixBytes;
    report.mismatch = best.range.mismatch();
    report.allowedMismatch = std::max(plan_.allowedMismatch(), plan_.accepts(best.range) ? report.mismatch : 0);
    return std::move(best.inverse);
  }

  // K^H K of a butterfly has no negative eigenvalue, so a shift that can be told from zero rules out a singular sum.
  bool isDefiniteByForm() const {
    return context_.gram().productError > 0 && !context_.penalty().hasRegularizer() &&
           context_.penalty().shift > plan_.leastEigenvalue() * context_.norm();
  }

  // An upper bound on the smallest eigenvalue of S, over the norm. Throws if it shows S to be singular or indefinite.
  double boundEigenvalueOrThrow() {
    if (isDefiniteByForm()) return 1;
    context_.tell("looking for a vector on which S vanishes");
    const std::unique_ptr<InverseFromFactors> lifted = invertWithMargin(1);
    if (!lifted) return 1;
    const NormalInBasis whole = context_.counted(context_.normal, {}, context_.norm());
    double bound = 0;
    context_.run(SetupStep::check,
                 [&] { bound = boundSmallestEigenvalue(context_.comm, whole, *lifted, plan_.leastEigenvalue()); });
    const std::string evidence =
        concatenate(std::setprecision(2), "its smallest eigenvalue is at most ", bound, " of its norm");
    if (context_.spectrum.isPlainlyNegative(bound * context_.norm()))
      throw IndefiniteError(bound * context_.norm(), context_.norm());
    if (bound <= plan_.leastEigenvalue()) {
      throwIfAsymmetric();
      failAsSingular(evidence, context_.gram().productError, context_.spectrum.noise);
    }
    context_.tell(evidence);
    return bound;
  }

  void throwIfAsymmetric() const {
    if (context_.spectrum.noise > tuning::asymmetryOfSingles) failAsNotHermitian(nameOfNormal, context_.spectrum.noise);
  }

  [[noreturn]] void throwAsUnresolved() const {
    throwIfAsymmetric();
    failAsUnresolved(plan_.threshold(), context_.gram().productError, context_.spectrum.noise);
  }

  const SetupContext &context_;
  Factorizer *factorizer_;
  std::unique_ptr<Factorizer> dense_; // the last resort
  AccuracyPlan plan_;
  Miss miss_;
  std::optional<CheckedInverse> best_; // among those that are usable as preconditioners
  double bestBytes_ = 0;
};

} // namespace

std::unique_ptr<Inverse> factorAndCheck(const SetupContext &context, Factorizer &factorizer) {
  return Attempts(context, factorizer).run();
}

} // namespace fioinv
