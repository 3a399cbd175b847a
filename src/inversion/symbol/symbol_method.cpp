#include "inversion/symbol/symbol_method.hpp"

#include "inversion/symbol/estimates.hpp"
#include "inversion/symbol/probe.hpp"
#include "inversion/symbol/tuning.hpp"

namespace fioinv {
namespace symbol {
namespace {

// The patches to choose from, smallest first. A patch as long as the grid is the whole grid.
IndexList patchLadder(const Grid &grid, bool upToWhole) {
  const int axes = FrameShape(grid, 8).transformedAxes();
  const Index longest = *std::max_element(grid.extent.begin(), grid.extent.end());
  const Index largest = (upToWhole ? tuning::largestPatchOfConvolution : tuning::largestPatch)[axes - 1];
  IndexList ladder;
  Index patch = tuning::smallestPatch[axes - 1];
  for (; patch <= largest && patch < longest; patch *= axes == 1 ? 4 : 2) ladder.push_back(patch);
  if (patch <= largest || (upToWhole && axes > 1)) ladder.push_back(longest);
  return ladder;
}

// A frame, and the symbol that it shows in a probe.
struct Reading {
  std::shared_ptr<const FieldFrame> frame;
  SymbolEstimate estimate;
  Couplings decouplings;
};

// What is kept for the next S: the parametrix as it was fitted, before a floor or a fallback.
struct Fitted {
  Fields fields;
  bool isReal;
  Parametrix parametrix;
  double misfit = 0;          // of the last probe
  double variance = 0;        // likewise, of the symbol that was left in it
  bool trustsDiagonal = true; // to serve without a symbol
};

class Fit {
public:
  Fit(const SetupContext &context, Fitted start, std::uint64_t &probes)
      : context_(context), fitted_(std::move(start)), probes_(probes) {}

  const Fitted &fitted() const { return fitted_; }

  Parametrix fromScratch() {
    std::optional<Reading> reading = fitDiagonal();
    if (!reading) return withoutSymbol("that leaves CG a step or two");
    if (!pays(*reading)) return withoutSymbol("a symbol would save fewer iterations than it costs");
    correct(0, *reading, 1);
    for (int round = 2;; ++round) {
      const double before = fitted_.misfit;
      probe();
      reading = read(parametrix().factors().back().frame);
      const bool isSettled = fitted_.misfit < tuning::smallMisfit || round == tuning::mostRounds;
      if (round == 3 && !isSettled) {
        if (const Limit limit = limitOf(*reading); limit.isLimited()) return finish(*reading, stepOf(round), limit);
        if (std::optional<Reading> finer = finerReading()) {
          correct(1, *finer, stepOf(round));
          continue;
        }
      }
      correct(last(), *reading, stepOf(round));
      if (isSettled || (round >= 3 && before < tuning::worthwhileFall * fitted_.misfit)) return merged(parametrix());
    }
  }

  // Nothing if S has changed too much.
  std::optional<Parametrix> fromLast() {
    const double usual = fitted_.misfit + tuning::smallMisfit;
    const double noise = fitted_.variance;
    takeKnownDiagonal(context_, parametrix());
    for (int round = 1;; ++round) {
      const double before = fitted_.misfit;
      probe();
      if (fitted_.misfit > tuning::hopelessMisfitGrowth * usual + 1) return std::nullopt;
      const Reading reading = read(parametrix().factors().back().frame);
      const double step = std::clamp(1 - noise / (reading.estimate.variance() + tuning::negligibleMisfit),
                                     tuning::leastRefreshStep, 1.0);
      if (fitted_.misfit <= tuning::settledMisfitGrowth * usual || round == tuning::mostRounds / 2 ||
          (round > 1 && before < tuning::worthwhileFall * fitted_.misfit))
        return finish(reading, step, last() == 0 ? limitOf(reading) : Limit{});
      correct(last(), reading, step);
    }
  }

  Parametrix withoutSymbol(const char *reason) {
    Parametrix result = parametrix();
    result.dropFactors();
    if (!fitted_.trustsDiagonal) result.setScaling({});
    remark_ = concatenate(", since ", reason);
    return result;
  }

  const std::string &remark() const { return remark_; }

private:
  // How far a multiplier is to be trusted.
  struct Limit {
    bool isUsable = true;
    std::optional<double> ceiling = std::nullopt;
    const char *remark = "";

    bool isLimited() const { return !isUsable || ceiling; }
  };

  Parametrix &parametrix() { return fitted_.parametrix; }
  Index last() const { return sizeOf(fitted_.parametrix.factors()) - 1; }
  static double stepOf(int round) { return std::min(1.0, tuning::undampedRounds / round); }
  double iterationWith(double application) const { return iterationCost(context_.normal, application); }

  void probe() {
    probe_ = takeProbe(context_, parametrix(), ++probes_);
    fitted_.misfit = probe_.misfit;
    context_.tell("with ", parametrix().describe(), ", the misfit is ", probe_.misfit, " after ",
                  context_.report.products, " of about ", tuning::usualProducts, " products");
  }

  Reading read(std::shared_ptr<const FieldFrame> frame) const {
    DecoupledSpectrogram seen = frame->spectrogram(probe_.z, probe_.y);
    return {std::move(frame), {context_.comm, std::move(seen.spectrogram)}, std::move(seen.decouplings)};
  }
  Reading read(Index patch) const {
    Reading reading = read(std::make_shared<FieldFrame>(context_.comm, fitted_.fields, patch));
    context_.tell("a symbol on ", reading.frame->describe(), " would leave ", reading.estimate.misfit());
    return reading;
  }

  void correct(Index place, const Reading &reading, double step) {
    const Parametrix::Factor old = place <= last() ? parametrix().factors()[place] : Parametrix::Factor{};
    parametrix().setFactor(
        place, {reading.frame, std::make_shared<const Cells>(reading.estimate.correct(old.multiplier.get(), step)),
                std::make_shared<const Couplings>(
                    decoupledFurther(old.couplings.get(), old.multiplier.get(), reading.decouplings, step))});
    fitted_.variance = reading.estimate.variance();
  }

  // What a solve would cost, up to a constant.
  double solveCost(double misfit, double application) const {
    return std::sqrt(misfit + tuning::negligibleMisfit) * iterationWith(application);
  }
  double solveCost(const Reading &reading) const {
    const double outer = last() >= 0 ? fitted_.parametrix.cost() : 0;
    return solveCost(reading.estimate.misfit(), outer + reading.frame->cost());
  }
  // The misfit hardly shows the small eigenvalues that a symbol would lift. The spread of its logarithm does.
  bool pays(const Reading &reading) const {
    const SymbolEstimate &estimate = reading.estimate;
    const double spread = std::sqrt(std::max(0.0, estimate.variance() - tuning::noisePerMisfit * estimate.misfit()));
    return tuning::requiredSaving * solveCost(reading) <
           std::exp(spread) * solveCost(fitted_.misfit, merged(fitted_.parametrix).cost());
  }

  // Walks up or down the ladder for as long as a solve gets cheaper. For an S that is close to a convolution, it
  // starts from the whole grid.
  Reading bestReading(bool convolves) const {
    const IndexList ladder = patchLadder(fitted_.fields.points, convolves);
    const Index usual = tuning::firstPatch[FrameShape(fitted_.fields.points, 8).transformedAxes() - 1];
    Index start = sizeOf(ladder) - 1;
    while (!convolves && start > 0 && ladder[start] > usual) --start;
    Reading best = read(ladder[start]);
    for (const Index direction : {-1, 1}) {
      Index rung = start + direction;
      for (; rung >= 0 && rung < sizeOf(ladder); rung += direction) {
        Reading next = read(ladder[rung]);
        if (!(solveCost(next) < solveCost(best))) break;
        best = std::move(next);
      }
      if (rung != start + direction) break;
    }
    return best;
  }

  // Takes out the known diagonal, and what varies from one entry to the next, which no patch can follow. Gives the best
  // reading of what is left, or nothing if that is the identity.
  std::optional<Reading> fitDiagonal() {
    const bool keepsConvolution = takeKnownDiagonal(context_, parametrix());
    const bool isKnown = parametrix().scaling().cols() > 0;
    if (!isKnown && fitted_.fields.count > 1 && fitted_.fields.count <= tuning::mostCoupledComponents)
      balanceFields(context_, fitted_.fields, parametrix());
    const std::optional<NormalStructure> &structure = context_.gram().known;
    const bool convolves = structure && structure->columnFactors && keepsConvolution;
    for (int round = 0;; ++round) {
      probe();
      if (fitted_.misfit < tuning::negligibleMisfit) return std::nullopt;
      const DiagonalEstimate diagonal(context_.comm, probe_.y);
      const bool isLast = round == tuning::mostDiagonalRounds;
      if (!diagonal.isExact || isLast) {
        if (probe_.hasTwoEigenvalues) return std::nullopt;
        Reading reading = bestReading(convolves);
        if (isKnown || isLast || diagonal.variance <= tuning::diagonalAdvantage * reading.estimate.variance()) {
          fitted_.trustsDiagonal = coherenceOfDiagonal() >= tuning::trustedCoherence;
          return reading;
        }
      }
      parametrix().multiplyScaling(diagonal.correction);
    }
  }

  // Where S is strongest. Each entry is a cell of its own here.
  double coherenceOfDiagonal() const {
    const Matrix &scaling = fitted_.parametrix.scaling();
    if (scaling.cols() == 0) return 0;
    const Cells moduli = scaling.array().abs2().sqrt().cast<float>();
    const Ranking ranking(context_.comm, (moduli > 0).select(moduli, 1), pointwiseSpectrogram(probe_.z, probe_.y));
    return ranking.coherenceBetween(1 - tuning::strongShare, 1);
  }

  // For a second factor, with smaller patches, if that pays.
  std::optional<Reading> finerReading() const {
    const FieldFrame &first = *fitted_.parametrix.factors().front().frame;
    const int axes = first.shape().transformedAxes();
    Index patch = tuning::largestSecondPatch[axes - 1];
    while (2 * patch > first.patch()) patch /= 2;
    if (patch < tuning::smallestSecondPatch[axes - 1]) return std::nullopt;
    Reading reading = read(patch);
    return isAffordable(*reading.frame) || pays(reading) ? std::optional(std::move(reading)) : std::nullopt;
  }

  bool isAffordable(const FieldFrame &frame) const {
    return frame.cost() < tuning::affordablePassShare * iterationWith(0);
  }

  Parametrix merged(Parametrix result) const {
    if (result.factors().empty()) return result;
    const FieldFrame &frame = *result.factors().back().frame;
    if (frame.shape().isWhole() || !isAffordable(frame)) result.mergeLastPasses();
    return result;
  }

  // For a single factor.
  Limit limitOf(const Reading &reading) const {
    const Ranking ranking(context_.comm, *fitted_.parametrix.factors().front().multiplier,
                          reading.estimate.spectrogram());
    const double strong = ranking.coherenceBetween(1 - tuning::strongShare, 1);
    const double weak = ranking.coherenceBetween(0, tuning::weakShare);
    context_.tell("the coherence is ", strong, " where S is strong, and ", weak, " where it is weak");
    if (strong < tuning::usableCoherence) return {false};
    if (strong < tuning::trustedCoherence)
      return {true, ranking.multiplierAt(1 - tuning::strongShare), ", only where S is strongest"};
    const auto symbolAt = [&](double place) { return std::pow(ranking.multiplierAt(place), -2); };
    const double floor = std::min(symbolAt(tuning::highestFloorPlace),
                                  std::max(tuning::floorOverMean * ranking.meanSymbol(),
                                           tuning::floorOverSampled * symbolAt(tuning::sampledPlace)));
    if (weak >= tuning::weakCoherence * strong || floor <= symbolAt(tuning::lowestFloorPlace)) return {};
    return {true, 1 / std::sqrt(floor), ", raised to a floor"};
  }

  // Makes the last correction, and holds the result to its limit.
  Parametrix finish(const Reading &reading, double step, const Limit &limit) {
    correct(last(), reading, step);
    if (!limit.isUsable) return withoutSymbol("S has too few large eigenvalues for a symbol to help");
    Parametrix result = parametrix();
    if (limit.ceiling) {
      Parametrix::Factor factor = result.factors().front();
      factor.multiplier = std::make_shared<const Cells>(factor.multiplier->min(static_cast<float>(*limit.ceiling)));
      result.setFactor(0, std::move(factor));
    }
    remark_ = limit.remark;
    return merged(std::move(result));
  }

  const SetupContext &context_;
  Fitted fitted_;
  std::uint64_t &probes_;
  Probe probe_;
  std::string remark_;
};

class SymbolMethod final : public Method {
public:
  std::unique_ptr<Inverse> invert(SetupContext context) override {
    std::unique_ptr<Inverse> inverse;
    context.run(SetupStep::peel, [&] { inverse = std::make_unique<Parametrix>(fit(context)); });
    return inverse;
  }

private:
  Parametrix fit(const SetupContext &context) {
    // Nothing is kept after a failure that some ranks may not have reached.
    std::optional<Fitted> last = std::exchange(last_, std::nullopt);
    const Fitted blank{Fields(context.normal.unknowns()), context.normal.isReal(), Parametrix(context.size())};
    if (last && last->fields == blank.fields && last->isReal == blank.isReal && !last->parametrix.factors().empty()) {
      Fit refresh(context, *std::move(last), probes_);
      if (std::optional<Parametrix> result = refresh.fromLast())
        return keep(context, refresh, *std::move(result), "; refreshed from the last S");
    }
    Fit fresh(context, blank, probes_);
    if (!context.settings.isKnownSingular) return keep(context, fresh, fresh.fromScratch(), "");
    // Any other G would add a part of the null space to the solution.
    Parametrix identity = blank.parametrix;
    takeProbe(context, identity, ++probes_);
    return keep(context, fresh, identity, ", since S is singular");
  }

  Parametrix keep(const SetupContext &context, const Fit &fit, Parametrix result, const char *remark) {
    SetupReport &report = context.report;
    report.method = result.describe() + fit.remark() + remark;
    report.levels.clear();
    report.hmatrixBytes = 0;
    report.attempts = 1;
    report.mayLoseToPlain =
        fit.fitted().misfit > tuning::roughMisfit && (!result.factors().empty() || result.scaling().cols() > 0);
    // A few eigenvalues may lie anywhere, and no products are spent on looking for them.
    report.mismatch = report.allowedMismatch = std::max(1.0, std::sqrt(fit.fitted().misfit));
    context.tell("G is ", report.method);
    context.comm.checkpoint();
    last_ = fit.fitted();
    return result;
  }

  std::optional<Fitted> last_;
  std::uint64_t probes_ = 0;
};

} // namespace
} // namespace symbol

// Its iterations cannot be foreseen. The offer is hopeful, and is reviewed once a solve shows them.
std::vector<Offer> offersOfSymbol(const Normal &normal, const InversionSettings & /*settings*/) {
  namespace tuning = symbol::tuning;
  const symbol::FrameShape shape(normal.grid(), 16);
  return {{{tuning::usualProducts, tuning::passesOfSetup * shape.cost(), shape.cost(), tuning::hopefulIterations}}};
}

std::unique_ptr<Method> makeSymbolMethod() { return std::make_unique<symbol::SymbolMethod>(); }

} // namespace fioinv
