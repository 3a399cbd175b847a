#include "petsc/pc/factorization.hpp"

#include "core/memory.hpp"
#include "inversion/singularity.hpp"
#include "petsc/package.hpp"
#include "petsc/two_norm.hpp"

#include <cmath>
#include <iomanip>

namespace fioinv {
namespace {

// The probe of a loaded file may differ from the saved one by this factor, since a butterfly need not be the same on
// another number of ranks, nor the probe in another release.
constexpr double mismatchAllowance = 2;
constexpr double sameShiftTolerance = 1e-12;

InversionSettings inversionSettingsOf(const PcSettings &settings) {
  constexpr std::array<Basis, 3> bases{Basis::automatic, Basis::native, Basis::fourier};
  return {settings.peelTolerance(), settings.hifTolerance(), bases.at(settings.basis),
          settings.budgetMegabytes * megabyte};
}

StageSummary summarizeStage(const Team &team, const Stage &stage) {
  Index largest = 0;
  for (const BlockTransform &block : stage.blocks) largest = std::max(largest, sizeOf(block.unknowns));
  return {stage.kind,
          stage.level,
          static_cast<Index>(team.sumOf(static_cast<double>(stage.blocks.size()))),
          static_cast<Index>(team.maxOf(static_cast<double>(largest))),
          stage.activeAfter,
          team.sumOf(stage.bytes())};
}

} // namespace

void Factorization::adopt(std::unique_ptr<const NormalSystem> system, const PcSettings &settings) {
  const InversionSettings next = inversionSettingsOf(settings);
  const double shift = system->form().shift + settings.shift;
  const bool sameCompression = system_ && system_->differsInShiftAtMost(*system) &&
                               next.peelTolerance == settings_.peelTolerance && next.basis == settings_.basis;
  if (!sameCompression) inverter_.reset();
  if (!sameCompression || shift != shift_ || next.hifTolerance != settings_.hifTolerance) inverse_.reset();
  system_ = std::move(system);
  settings_ = next;
  shift_ = shift;
}

void Factorization::clear() {
  inverse_.reset();
  inverter_.reset();
  system_.reset();
}

void Factorization::runStep(SetupStep step, const std::function<void()> &work) {
  PCFIOInvStatistics &statistics = record_.statistics;
  const auto [event, seconds] = step == SetupStep::peel     ? std::pair(Event::pcPeel, &statistics.peelSeconds)
                                : step == SetupStep::factor ? std::pair(Event::pcFactor, &statistics.factorSeconds)
                                                            : std::pair(Event::pcCheck, &statistics.checkSeconds);
  const LoggedEvent logged(event);
  const double start = MPI_Wtime();
  work();
  *seconds += MPI_Wtime() - start;
}

void Factorization::compute(bool monitor) {
  inverse_.reset();
  record_ = {};
  const NormalForm &form = system_->form();
  if (const MatShape shape = shapeOf(form.source.mat()); shape.rows() < shape.cols() && shift_ == 0)
    failAsSingular(concatenate("K has ", shape.rows(), " rows and ", shape.cols(), " columns"), 0);
  if (!inverter_) {
    if (form.sourceIsForward) runStep(SetupStep::check, [&] { form.source.requireMatchingAdjoint(); });
    inverter_ = std::make_unique<Inverter>(*team_);
  }
  SetupObserver observer;
  observer.run = [this](SetupStep step, const std::function<void()> &work) { runStep(step, work); };
  if (monitor)
    observer.progress = [this](const std::string &line) {
      check(PetscPrintf(team_->comm(), "  fioinv: %s\n", line.c_str()));
    };

  const Index earlierPeelings = inverter_->report().peelings;
  ApproximateInverse inverse = inverter_->invert(system_->problem(), shift_, settings_, observer);
  record_.report = inverter_->report();
  peelings_ += static_cast<PetscInt>(record_.report.peelings - earlierPeelings);
  const double tolerance = std::max(settings_.peelTolerance, settings_.hifTolerance);
  facts_ = {inverse.grid(), inverse.basis(), inverse.scale(), shift_, tolerance, record_.report.mismatch};
  keep(std::move(inverse));
}

void Factorization::load(const std::string &path) {
  inverse_.reset();
  record_ = {};
  SavedFactorization saved;
  runStep(SetupStep::factor, [&] { saved = loadFactorization(*team_, path, system_->size()); });
  const FactorizationFacts &facts = saved.facts;
  if (std::abs(facts.shift - shift_) > sameShiftTolerance * std::abs(shift_))
    fail(Cause::file, "Cannot load '", path, "': it was made for the shift ", std::setprecision(14), facts.shift,
         ", and this operator has ", shift_, ". Use that shift, or drop -pc_fioinv_load");

  ApproximateInverse inverse(*team_, facts.grid, facts.basis, facts.scale, std::move(saved.factors));
  double &mismatch = record_.report.mismatch;
  runStep(SetupStep::check, [&] { mismatch = inverse.mismatch(*system_, shift_); });
  if (!(mismatch <= std::max(mismatchAllowance * facts.mismatch, facts.tolerance)))
    fail(Cause::file, "Cannot load '", path, "': it belongs to another operator. A probe finds an error of ", mismatch,
         " where the file promises ", facts.mismatch, ". Drop -pc_fioinv_load, and save this operator's own factors");
  facts_ = facts;
  record_.loadedFrom = path;
  keep(std::move(inverse));
}

void Factorization::keep(ApproximateInverse inverse) {
  PCFIOInvStatistics &statistics = record_.statistics;
  for (const Stage &stage : inverse.factors().stages) {
    record_.stages.push_back(summarizeStage(*team_, stage));
    statistics.factorBytes += record_.stages.back().bytes;
  }
  for (double *seconds : {&statistics.peelSeconds, &statistics.factorSeconds, &statistics.checkSeconds})
    team_->max(seconds, 1);
  statistics.products = static_cast<PetscInt>(record_.report.products);
  statistics.peelings = peelings_;
  statistics.hmatrixBytes = record_.report.hmatrixBytes;
  statistics.mismatch = record_.report.mismatch;
  statistics.basis = inverse.basis() == Basis::fourier ? PC_FIOINV_BASIS_FOURIER : PC_FIOINV_BASIS_NATIVE;
  inverse_ = std::make_unique<ApproximateInverse>(std::move(inverse));
}

void Factorization::save(const std::string &path) const {
  saveFactorization(*team_, path, facts_, inverse_->factors());
}

double Factorization::condition() {
  if (!record_.condition) record_.condition = norm() * inverse_->norm();
  return *record_.condition;
}

double Factorization::estimateError() {
  const LoggedEvent logged(Event::pcEstimate);
  const auto timesS = [&](const ConstMatrixRef &x) {
    Matrix y(x.rows(), x.cols());
    system_->apply(x, y, Precision::float64);
    y += shift_ * x;
    return y;
  };
  const auto timesG = [&](Matrix x) {
    inverse_->apply(x);
    if (system_->isReal()) x.imag().setZero();
    return x;
  };
  const Unknowns &unknowns = system_->unknowns();
  const double error = estimateTwoNorm(
      *team_, unknowns.localEntries(), [&](const ConstMatrixRef &x) -> Matrix { return x - timesG(timesS(x)); },
      [&](const ConstMatrixRef &x) -> Matrix { return x - timesS(timesG(x)); }, unknowns.packing());
  record_.estimatedError = error;
  return error;
}

} // namespace fioinv
