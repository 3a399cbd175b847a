#include "petsc/pc/inverse_cache.hpp"

#include "core/memory.hpp"
#include "inversion/lanczos.hpp"
#include "inversion/singularity.hpp"
#include "petsc/option_names.hpp"
#include "petsc/package.hpp"
#include "petsc/tuning.hpp"
#include "petsc/two_norm.hpp"
#include "storage/loaded_inverse.hpp"

namespace fioinv {
namespace {

InversionSettings inversionSettingsOf(const PcSettings &settings) {
  constexpr std::array<Basis, 3> bases{Basis::automatic, Basis::native, Basis::fourier};
  return {settings.peelTolerance(),
          settings.hifTolerance(),
          bases.at(settings.basis),
          settings.budgetMegabytes * megabyte,
          defaultMethod,
          settings.givenTolerance || settings.ownPeelTolerance || settings.ownHifTolerance};
}

} // namespace

void InverseCache::setSystem(std::unique_ptr<const NormalSystem> system, const PcSettings &settings) {
  const InversionSettings next = inversionSettingsOf(settings);
  const bool probes = system->mayChangeUnseen();
  const bool sameCompression =
      system_ && system_->hasSameGram(*system) && next.peelTolerance == settings_.peelTolerance &&
      next.basis == settings_.basis &&
      (!probes || (inverse_ && system_->mayChangeUnseen() && fingerprint_.matchesGram(*comm_, system->normal())));
  const bool sameTerms = sameCompression && system_->hasSameRegularizer(*system) &&
                         system->form().shift + settings.shift == system_->form().shift + settingsShift_ &&
                         (!probes || fingerprint_.matchesRegularizer(*comm_, system->normal()));
  if (!sameCompression) {
    inverter_->forgetGram();
    adjointIsChecked_ = false;
  }
  if (!sameTerms || next.hifTolerance != settings_.hifTolerance) setNewtonShift(0);
  system_ = std::move(system);
  settings_ = next;
  settingsShift_ = settings.shift;
}

void InverseCache::setNewtonShift(double shift) {
  inverse_.reset();
  newtonShift_ = shift;
}

double InverseCache::normOfTermsOfPmat() const {
  return std::max(system_->form().shift, 0.0) + system_->form().lambda * fingerprint_.regularizerGain();
}

void InverseCache::clear() {
  inverse_.reset();
  inverter_ = std::make_unique<Inverter>(*comm_);
  system_.reset();
  fingerprint_ = {};
  newtonShift_ = 0;
}

SetupObserver InverseCache::startSetup() {
  inverse_.reset();
  record_ = {};
  SetupObserver observer;
  observer.run = [&statistics = record_.statistics](SetupStep step, const std::function<void()> &work) {
    const auto [event, seconds] = step == SetupStep::peel     ? std::pair(Event::pcPeel, &statistics.peelSeconds)
                                  : step == SetupStep::factor ? std::pair(Event::pcFactor, &statistics.factorSeconds)
                                                              : std::pair(Event::pcCheck, &statistics.checkSeconds);
    const LoggedEvent logged(event);
    const double start = MPI_Wtime();
    work();
    *seconds += MPI_Wtime() - start;
  };
  observer.fitsInMemory = [this](const std::function<void()> &work) {
    const std::optional<Failure> failure = attempt(comm_->mpi(), work);
    if (failure && failure->cause != Cause::outOfMemory) throw FailureError(*failure);
    return !failure;
  };
  return observer;
}

std::optional<Plan> InverseCache::cheapestPlan(const Workload &workload) const {
  const Normal &normal = system_->normal();
  std::optional<Plan> plan = fioinv::cheapestPlan(normal, settings_, workload);
  if (!plan || plan->bytes == 0) return plan; // asking the system for its free memory is slow
  return fioinv::cheapestPlan(normal, settings_, workload,
                              MemoryBudget::ofInverse(*comm_, settings_.memoryBudget, 0).bytes);
}

bool InverseCache::meetsTolerance() const {
  return inverse_->isFactored() && record_.plan.tolerance.value_or(0) <= settings_.peelTolerance;
}

void InverseCache::compute(const Plan &plan, bool monitor, bool warnsIfLong) {
  SetupObserver observer = startSetup();
  record_.plan = plan;
  const NormalForm &form = system_->form();
  const Normal normal = shiftedBy(shift());
  const MatShape shape = shapeOf(form.source.mat());
  InversionSettings settings = settings_;
  settings.method = plan.method;
  if (plan.tolerance) settings.peelTolerance = settings.hifTolerance = *plan.tolerance;
  settings.isKnownSingular = shape.rows() < shape.cols() && normal.penalty().vanishes();
  if (settings.isKnownSingular && rowOf(plan.method).givesFactors)
    failAsSingular(concatenate("K has ", shape.rows(), " rows and ", shape.cols(), " columns"), 0);
  if (form.sourceIsForward && !adjointIsChecked_)
    observer.run(SetupStep::check, [&] { form.source.requireMatchingAdjoint(); });
  adjointIsChecked_ = true;
  if (monitor)
    observer.progress = [this](const std::string &line) {
      check(PetscPrintf(comm_->mpi(), "  fioinv: %s\n", withOptionNames(line).c_str()));
    };
  if (warnsIfLong)
    observer.warn = [this](const std::string &line) {
      check(PetscFPrintf(comm_->mpi(), PETSC_STDERR, "PCFIOINV: %s\n", withOptionNames(line).c_str()));
    };

  const Index earlierPeelings = inverter_->report().peelings;
  std::unique_ptr<Inverse> inverse = inverter_->invert(normal, settings, observer);
  record_.report = inverter_->report();
  peelings_ += static_cast<PetscInt>(record_.report.peelings - earlierPeelings);
  facts_ = {normal.unknowns().fourierGrid(),
            inverse->basis(),
            inverse->isFactored() ? inverse->factored().scale() : 0,
            savedShiftOf(normal.penalty()),
            std::max(settings.peelTolerance, settings.hifTolerance),
            record_.report.mismatch};
  storeInverse(std::move(inverse));
}

void InverseCache::load(const std::string &path) {
  LoadedInverse loaded = loadInverse(*comm_, path, shiftedBy(shift()), startSetup());
  facts_ = loaded.facts;
  record_.report.mismatch = loaded.mismatch;
  record_.loadedFrom = path;
  storeInverse(std::move(loaded.inverse));
}

void InverseCache::storeInverse(std::unique_ptr<const Inverse> inverse) {
  PCFIOInvStatistics &statistics = record_.statistics;
  if (inverse->isFactored()) record_.stages = summarizeStages(*comm_, inverse->factored().factors());
  statistics.factorBytes = inverse->bytes();
  for (const StageSummary &stage : record_.stages) statistics.factorBytes += stage.bytes;
  for (double *seconds : {&statistics.peelSeconds, &statistics.factorSeconds, &statistics.checkSeconds})
    comm_->max(seconds, 1);
  statistics.products = static_cast<PetscInt>(record_.report.products + std::exchange(probes_, 0));
  statistics.peelings = peelings_;
  statistics.hmatrixBytes = record_.report.hmatrixBytes;
  statistics.mismatch = record_.report.mismatch;
  statistics.basis = inverse->basis() == Basis::fourier ? PC_FIOINV_BASIS_FOURIER : PC_FIOINV_BASIS_NATIVE;
  fingerprint_ = Fingerprint(*comm_, system_->normal(), *inverse, system_->mayChangeUnseen(),
                             std::exchange(record_.report.sample, nullptr).get());
  inverse_ = std::move(inverse);
  ++setups_;
}

// The products of a shell may not repeat exactly. The mismatch found at setup includes that noise, so a change of that
// size is allowed.
bool InverseCache::isOutdated() const {
  const double allowed = inverse_->isFactored()
                             ? std::max({settings_.peelTolerance, settings_.hifTolerance,
                                         std::min(facts_.mismatch, tuning::changeThatOutdatesAnyFactors)})
                             : tuning::changeThatOutdatesRoughInverse;
  return system_->mayChangeUnseen() && !(fingerprint_.changeOf(*comm_, system_->normal(), *inverse_) <= allowed);
}

std::pair<double, double> InverseCache::spectrumEnds() const {
  return fioinv::spectrumEnds(*comm_, shiftedBy(shift() - newtonShift_), tuning::hessianLanczosSteps);
}

Scalars InverseCache::applyInverse(const ConstScalarsRef &x, Half half) const {
  const Unknowns &unknowns = system_->unknowns();
  requireLocalSize(x.rows(), unknowns.localScalars());
  Matrix entries = entriesOf(unknowns, x);
  const LoggedEvent logged(Event::pcApply);
  if (half != nullptr)
    ((*inverse_).*half)(entries);
  else
    applyAsInverseOf(*comm_, system_->normal(), *inverse_, entries);
  return scalarsOf(unknowns, entries);
}

void InverseCache::applyInverse(const ConstScalarsRef &x, ScalarsRef y) const {
  const Unknowns &unknowns = system_->unknowns();
  requireLocalSize(y.rows(), unknowns.localScalars());
  const bool takesRealPart = system_->normal().isReal() && unknowns.kind() != EntryKind::realScalar;
  if (unknowns.isReordered() || inverse_->isFactored() || takesRealPart) {
    y = applyInverse(x);
    return;
  }
  requireLocalSize(x.rows(), unknowns.localScalars());
  const LoggedEvent logged(Event::pcApply);
  inverse_->apply(InputRows(x, packingOf(unknowns)).rows(), OutputRows(y, packingOf(unknowns)).rows(),
                  Precision::float64);
}

void InverseCache::save(const std::string &path) const {
  saveFactorization(*comm_, path, facts_, inverse_->factored().factors());
}

double InverseCache::condition() {
  if (!record_.condition) record_.condition = std::max(norm(), facts_.scale) * normOfInverse(*comm_, *inverse_);
  return *record_.condition;
}

double InverseCache::estimateError() {
  const LoggedEvent logged(Event::pcEstimate);
  const Normal normal = shiftedBy(shift());
  const auto timesG = [&](Matrix x) {
    applyAsInverseOf(*comm_, normal, *inverse_, x);
    return x;
  };
  const double error = estimateTwoNorm(
      *comm_, normal.unknowns().localEntries(),
      [&](const ConstMatrixRef &x) -> Matrix { return x - timesG(normal.times(x)); },
      [&](const ConstMatrixRef &x) -> Matrix { return x - normal.times(timesG(x)); }, packingOf(normal.unknowns()));
  record_.estimatedError = error;
  return error;
}

} // namespace fioinv
