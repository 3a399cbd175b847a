// The system of a PC and its inverse G, by whichever method. It decides what has to be redone when the operator or the
// settings change.
#pragma once

#include "hif/stage_summary.hpp"
#include "inversion/fingerprint.hpp"
#include "inversion/methods.hpp"
#include "petsc/pc/normal_system.hpp"
#include "storage/factorization_file.hpp"

namespace fioinv {

struct SetupRecord {
  PCFIOInvStatistics statistics{};
  Plan plan;
  SetupReport report;
  std::vector<StageSummary> stages;
  std::string loadedFrom;
  std::optional<double> estimatedError;
  std::optional<double> condition;
};

// Everything but the accessors is collective.
class InverseCache {
public:
  explicit InverseCache(const MpiCommunicator &comm) : comm_(&comm), inverter_(std::make_unique<Inverter>(comm)) {}

  // Drops whatever does not hold for this system and these settings.
  void setSystem(std::unique_ptr<const NormalSystem> system, const PcSettings &settings);
  void clear();
  void setNewtonShift(double shift); // a further multiple of I, until S changes

  void countProbe() { ++probes_; }                      // counts a product with S towards the coming setup
  void noteLackOfAxes() { settings_.lacksAxes = true; } // for forecasts, until the next setSystem()
  const InversionSettings &settings() const { return settings_; }

  // Call one of these after setSystem(), unless hasInverse() still holds. If they throw, there is no inverse.
  void compute(const Plan &plan, bool monitor, bool warnsIfLong);
  void load(const std::string &path);

  std::optional<Plan> cheapestPlan(const Workload &workload) const; // within the memory budget

  const MpiCommunicator &comm() const { return *comm_; }
  bool hasSystem() const { return system_ != nullptr; }
  bool hasInverse() const { return inverse_ != nullptr; }
  const NormalSystem &system() const { return *system_; }
  const Inverse &inverse() const { return *inverse_; }
  bool meetsTolerance() const; // the inverse has factors, as tight as the settings ask
  Index setups() const { return setups_; }
  double shift() const { return system_->form().shift + ownShift(); } // all multiples of I
  double ownShift() const { return settingsShift_ + newtonShift_; }   // those that Pmat lacks
  double newtonShift() const { return newtonShift_; }
  // Rough norms: of K^H K, of what Pmat adds to it, and of S with all its terms.
  double normOfGram() const { return fingerprint_.gramGain(); }
  double normOfTermsOfPmat() const;
  double norm() const { return normOfGram() + normOfTermsOfPmat() + ownShift(); }
  const SetupRecord &record() const { return record_; }

  // G or one of its halves, on vectors in the layout of the user's Mat.
  using Half = void (Inverse::*)(MatrixRef) const;
  Scalars applyInverse(const ConstScalarsRef &x, Half half = nullptr) const;
  void applyInverse(const ConstScalarsRef &x, ScalarsRef y) const; // without copies where the layouts allow

  // Whether the data behind a shell have changed by more than G tolerates. It takes one product.
  bool isOutdated() const;
  std::pair<double, double> spectrumEnds() const; // of S without the Newton shift, roughly; needs no inverse

  void save(const std::string &path) const;
  double estimateError(); // ||I - G S||
  double condition();     // of S with its shift, roughly; computed at first need

private:
  Normal shiftedBy(double shift) const { return system_->normal().withPenalty(system_->form().lambda, shift); }
  SetupObserver startSetup(); // drops the inverse, and times the steps
  void storeInverse(std::unique_ptr<const Inverse> inverse);

  const MpiCommunicator *comm_;
  std::unique_ptr<const NormalSystem> system_;
  InversionSettings settings_;
  double settingsShift_ = 0;
  double newtonShift_ = 0;
  std::unique_ptr<Inverter> inverter_;
  std::unique_ptr<const Inverse> inverse_;
  Fingerprint fingerprint_;
  FactorizationFacts facts_;
  SetupRecord record_;
  PetscInt peelings_ = 0;
  Index setups_ = 0;
  Index probes_ = 0;
  bool adjointIsChecked_ = false;
};

} // namespace fioinv
