#include "petsc/pc/error_bars.hpp"

#include "core/memory.hpp"
#include "petsc/arguments.hpp"
#include "petsc/mat/fio_matrix.hpp"
#include "petsc/package.hpp"
#include "petsc/pc/state.hpp"

namespace fioinv {
namespace {

double toleranceOfProducts(Mat mat) { return isFioMat(mat) ? fioMatrixOf(mat)->built().tolerance : 0; }

// The Mat itself if it is no FIO Mat, if it is accurate enough, or if no better copy can be built.
Owned<Mat> accurateEnoughCopy(Mat mat, const posterior::Posterior::Settings &wanted) {
  const std::optional<double> needed =
      posterior::neededProductError(toleranceOfProducts(mat), wanted.condition, wanted.tolerance);
  if (!needed || toleranceOfProducts(mat) <= tightestTolerance) return Owned<Mat>::share(mat);
  Owned<Mat> copy;
  check(MatDuplicate(mat, MAT_COPY_VALUES, copy.out()));
  FioMatrix &fio = *fioMatrixOf(copy);
  FioSettings settings = fio.settings();
  settings.type = fio.built().type == "id" ? MAT_FIO_ID : MAT_FIO_AUTO;
  settings.tolerance = std::max(*needed, tightestTolerance);
  settings.warns = false;
  const std::optional<Failure> failure = attempt(commOf(mat), [&] {
    fio.configure(settings);
    fio.built();
  });
  if (failure && failure->cause != Cause::outOfMemory && failure->cause != Cause::inaccurate)
    throw FailureError(*failure);
  return !failure && toleranceOfProducts(copy) < toleranceOfProducts(mat) ? copy : Owned<Mat>::share(mat);
}

// S with another Mat in the place of its source.
Normal normalFromSource(const PcState &state, Mat source, const posterior::Posterior::Settings &wanted) {
  const NormalSystem &system = state.cache.system();
  NormalForm form = system.form();
  form.source = AnyMat(state.comm, source);
  Normal value = form.value(form.fioGram().get());
  // The error of a convolution is amplified by the condition number of S, and that of K only by its root.
  const double error = value.gram().productError;
  if (Gram gram = value.gram(); gram.quicker)
    if ((gram.product = gram.quicker(error / std::sqrt(wanted.condition)))) value = value.withGram(std::move(gram));
  if (form.hasRealUnknowns) value = value.realPart(state.comm);
  const auto owner = std::make_shared<const Normal>(system.normal());
  return value.on(state.comm, {owner, &owner->unknowns()}).withPenalty(form.lambda, state.cache.shift());
}

// With real scalars the Mat is real. It is applied to x and to -i x, whose real parts are independent samples.
Observation observationBy(const AnyMat &mat, const Unknowns &unknowns) {
  Observation observation{Layout::fromLocalSize(mat.comm(), mat.localRows()), [&](const ConstMatrixRef &x) {
                            Matrix seen = mat.times(scalarsOf(unknowns, x)).cast<Complex>();
                            if (realScalars) seen.imag() = mat.times(scalarsOf(unknowns, Complex(0, -1) * x)).real();
                            return seen;
                          }};
  if (mat.hasAdjoint())
    observation.applyAdjoint = [&](const ConstMatrixRef &rows) {
      return entriesOf(unknowns, mat.adjointTimes(scalarsOfRows(rows, Packing::single)));
    };
  return observation;
}

} // namespace

bool errorBarsUseFactors(PC pc) {
  const PcState &state = stateOf(pc);
  if (!state.settings.forcedMethod() && !state.cache.hasInverse())
    declareNeed(pc, ChoiceState::Need::preconditioner); // allows the fallback if factors are too large
  const InverseCache &cache = requireOwnInverse(pc);
  if (cache.inverse().isFactored()) return true;
  if (!state.settings.choosesByCost() || state.choice.factorFailure) return false;
  if (!cache.inverse().hasHalf()) return true; // samples need B, where G = B B^H
  const double bytes = MemoryBudget::ofInverse(state.comm, state.settings.budgetMegabytes * megabyte, 0).bytes;
  return posterior::factorsAreAffordable(cache.system().normal(), cache.settings(), bytes);
}

posterior::Posterior &requirePosterior(PC pc) {
  PcState &state = stateOf(pc);
  if (errorBarsUseFactors(pc) && state.settings.choosesByCost())
    if (const auto failure = attempt(commOf(pc), [&] { requireFactors(pc, nullptr); })) {
      if (!state.choice.factorsAreTooLarge) throw FailureError(*failure);
      declareNeed(pc, ChoiceState::Need::preconditioner);
    }
  const InverseCache &cache = requireOwnInverse(pc);
  ErrorBarState &bars = state.errorBars;
  const MatStamp stamp = stampOf(bars.accurateOperator);
  if (bars.posterior && bars.setup == cache.setups() && bars.posterior->settings().tolerance == bars.tolerance &&
      bars.accurateStamp == stamp)
    return *bars.posterior;

  bars.posterior.reset();
  const LoggedEvent logged(Event::pcEstimate);
  const NormalForm &form = cache.system().form();
  Mat given = bars.accurateOperator != nullptr ? bars.accurateOperator.get() : form.source.mat();
  if (!(shapeOf(given) == shapeOf(form.source.mat())))
    fail(Cause::badArgument, "The Mat of PCFIOInvSetAccurateOperator() needs the sizes and the layout of ",
         form.sourceIsForward ? "K" : "Pmat", ", which is ", shapeOf(form.source.mat()).rows(), " by ",
         shapeOf(form.source.mat()).cols());
  Normal normal = cache.system().normal().withPenalty(form.lambda, cache.shift());
  posterior::Posterior::Settings settings{bars.tolerance,
                                          posterior::roughCondition(state.comm, normal, cache.inverse()),
                                          state.settings.budgetMegabytes * megabyte};
  settings.progress = [&state](double share) {
    if (state.settings.monitor)
      check(PetscPrintf(state.comm.mpi(), "  fioinv: error bars: %d%% of the expected work\n",
                        static_cast<int>(100 * share)));
  };
  if (const Owned<Mat> source = accurateEnoughCopy(given, settings); source.get() != form.source.mat())
    normal = normalFromSource(state, source, settings);
  bars.posterior = std::make_unique<posterior::Posterior>(state.comm, normal, cache.inverse(), settings);
  bars.setup = cache.setups();
  bars.accurateStamp = stamp;
  return *bars.posterior;
}

std::pair<Scalars, Scalars> posteriorVariances(PC pc, Mat observed, std::optional<Index> samples, std::uint64_t seed) {
  const PcState &state = stateOf(pc);
  posterior::Posterior &posterior = requirePosterior(pc);
  const Unknowns &unknowns = state.cache.system().unknowns();
  if (observed == nullptr) {
    const auto [values, errors] =
        posterior.variances(Observation::ofUnknowns(state.comm, unknowns.places().size()), samples, seed);
    // The real matrix of a complex S has the same diagonal for both parts of a pair.
    const Complex parts(1, realScalars ? 1 : 0);
    return {scalarsOf(unknowns, values.cast<Complex>() * parts), scalarsOf(unknowns, errors.cast<Complex>() * parts)};
  }
  if (state.comm.onAnyRank(AnyMat(state.comm, observed).localCols() != unknowns.localScalars()))
    fail(Cause::badArgument, "The columns of A must have the number and the layout of the unknowns, but it has ",
         shapeOf(observed).cols(), " and S has ", shapeOf(state.cache.system().form().source.mat()).cols());
  const AnyMat mat(state.comm, accurateEnoughCopy(observed, posterior.settings()));
  auto [values, errors] = posterior.variances(observationBy(mat, unknowns), samples, seed);
  errors += values * posterior::effectOfProductError(toleranceOfProducts(mat.mat()), posterior.settings().condition);
  if (state.comm.onAnyRank(!values.allFinite()))
    fail(Cause::notFinite, "A product with A is not finite (NaN or infinity)");
  return {values.cast<PetscScalar>(), errors.cast<PetscScalar>()};
}

} // namespace fioinv
