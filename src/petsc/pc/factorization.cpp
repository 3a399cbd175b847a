#include "petsc/pc/factorization.hpp"

#include "core/memory.hpp"
#include "inversion/lanczos.hpp"
#include "inversion/singularity.hpp"
#include "petsc/option_names.hpp"
#include "petsc/package.hpp"
#include "petsc/two_norm.hpp"
#include "storage/loaded_inverse.hpp"

namespace fioinv {
namespace {

InversionSettings inversionSettingsOf(const PcSettings &settings) {
  constexpr std::array<Basis, 3> bases{Basis::automatic, Basis::native, Basis::fourier};
  return {settings.peelTolerance(), settings.hifTolerance(), bases.at(settings.basis),
          settings.budgetMegabytes * megabyte};
}

} // namespace

void Factorization::adopt(std::unique_ptr<const NormalSystem> system, const PcSettings &settings) {
  const InversionSettings next = inversionSettingsOf(settings);
  const bool probes = system->mayChangeUnseen();
  const bool sameCompression =
      system_ && system_->hasSameGram(*system) && next.peelTolerance == settings_.peelTolerance &&
      next.basis == settings_.basis &&
      (!probes || (inverse_ && system_->mayChangeUnseen() && fingerprint_.matchesGram(*comm_, system->normal())));
  const bool sameTerms = sameCompression && system_->hasSameRegularizer(*system) &&
                         system->form().shift + settings.shift == system_->form().shift + settingsShift_ &&
                         (!probes || fingerprint_.matchesRegularizer(*comm_, system->normal()));
  if (!sameCompression) inverter_.reset();
  if (!sameTerms || next.hifTolerance != settings_.hifTolerance) setNewtonShift(0);
  system_ = std::move(system);
  settings_ = next;
  settingsShift_ = settings.shift;
}

void Factorization::setNewtonShift(double shift) {
  inverse_.reset();
  newtonShift_ = shift;
}

double Factorization::normOfTermsOfPmat() const {
  return std::max(system_->form().shift, 0.0) + system_->form().lambda * fingerprint_.regularizerGain();
}

void Factorization::clear() {
  inverse_.reset();
  inverter_.reset();
  system_.reset();
  fingerprint_ = {};
  newtonShift_ = 0;
}

SetupObserver Factorization::startSetup() {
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
  return observer;
}

void Factorization::compute(bool monitor) {
  SetupObserver observer = startSetup();
  const NormalForm &form = system_->form();
  const Normal normal = shiftedBy(shift());
  if (const MatShape shape = shapeOf(form.source.mat()); shape.rows() < shape.cols() && normal.penalty().vanishes())
    failAsSingular(concatenate("K has ", shape.rows(), " rows and ", shape.cols(), " columns"), 0);
  if (!inverter_) {
    if (form.sourceIsForward) observer.run(SetupStep::check, [&] { form.source.requireMatchingAdjoint(); });
    inverter_ = std::make_unique<Inverter>(*comm_);
  }
  if (monitor)
    observer.progress = [this](const std::string &line) {
      check(PetscPrintf(comm_->mpi(), "  fioinv: %s\n", withOptionNames(line).c_str()));
    };

  const Index earlierPeelings = inverter_->report().peelings;
  std::unique_ptr<Inverse> inverse = inverter_->invert(normal, settings_, observer);
  record_.report = inverter_->report();
  peelings_ += static_cast<PetscInt>(record_.report.peelings - earlierPeelings);
  facts_ = {normal.grid(),
            inverse->basis(),
            inverse->isFactored() ? inverse->factored().scale() : 0,
            savedShiftOf(normal.penalty()),
            std::max(settings_.peelTolerance, settings_.hifTolerance),
            record_.report.mismatch};
  keep(std::move(inverse));
}

void Factorization::load(const std::string &path) {
  LoadedInverse loaded = loadInverse(*comm_, path, shiftedBy(shift()), startSetup());
  facts_ = loaded.facts;
  record_.report.mismatch = loaded.mismatch;
  record_.loadedFrom = path;
  keep(std::move(loaded.inverse));
}

void Factorization::keep(std::unique_ptr<const Inverse> inverse) {
  PCFIOInvStatistics &statistics = record_.statistics;
  if (inverse->isFactored()) record_.stages = summarizeStages(*comm_, inverse->factored().factors());
  for (const StageSummary &stage : record_.stages) statistics.factorBytes += stage.bytes;
  for (double *seconds : {&statistics.peelSeconds, &statistics.factorSeconds, &statistics.checkSeconds})
    comm_->max(seconds, 1);
  statistics.products = static_cast<PetscInt>(record_.report.products);
  statistics.peelings = peelings_;
  statistics.hmatrixBytes = record_.report.hmatrixBytes;
  statistics.mismatch = record_.report.mismatch;
  statistics.basis = inverse->basis() == Basis::fourier ? PC_FIOINV_BASIS_FOURIER : PC_FIOINV_BASIS_NATIVE;
  fingerprint_ = Fingerprint(*comm_, system_->normal(), *inverse, system_->mayChangeUnseen());
  inverse_ = std::move(inverse);
}

// If the products of a shell do not repeat exactly, the check at setup has seen by how much.
bool Factorization::isOutdated() const {
  const double allowed = std::max({settings_.peelTolerance, settings_.hifTolerance, std::min(facts_.mismatch, 0.5)});
  return system_->mayChangeUnseen() && !(fingerprint_.changeOf(*comm_, system_->normal(), *inverse_) <= allowed);
}

std::pair<double, double> Factorization::spectrumEnds() const {
  constexpr int steps = 30;
  return fioinv::spectrumEnds(*comm_, shiftedBy(shift() - newtonShift_), steps);
}

Scalars Factorization::apply(const ConstScalarsRef &x, Half half) const {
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

void Factorization::save(const std::string &path) const {
  saveFactorization(*comm_, path, facts_, inverse_->factored().factors());
}

double Factorization::condition() {
  if (!record_.condition) record_.condition = std::max(norm(), facts_.scale) * normOfInverse(*comm_, *inverse_);
  return *record_.condition;
}

double Factorization::estimateError() {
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
