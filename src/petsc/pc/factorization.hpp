// The inverse that a PC holds, and what has to be redone when its operator or its settings change.
#pragma once

#include "petsc/pc/normal_system.hpp"
#include "storage/factorization_file.hpp"

namespace fioinv {

// Totals over the ranks.
struct StageSummary {
  StageKind kind = StageKind::cells;
  int level = 0;
  Index blocks = 0;
  Index largestBlock = 0;
  Index activeAfter = 0;
  double bytes = 0;
};

struct FactorizationRecord {
  PCFIOInvStatistics statistics{};
  SetupReport report;
  std::vector<StageSummary> stages;
  std::string loadedFrom;
  std::optional<double> estimatedError;
  std::optional<double> condition;
};

// Everything but the accessors is collective.
class Factorization {
public:
  explicit Factorization(const PetscTeam &team) : team_(&team) {}

  // Drops whatever does not hold for this system and these settings.
  void adopt(std::unique_ptr<const NormalSystem> system, const PcSettings &settings);
  void clear();

  // One of these follows adopt() unless the inverse has survived it. They leave none when they throw.
  void compute(bool monitor);
  void load(const std::string &path);

  bool hasSystem() const { return system_ != nullptr; }
  bool hasInverse() const { return inverse_ != nullptr; }
  const NormalSystem &system() const { return *system_; }
  const ApproximateInverse &inverse() const { return *inverse_; }
  double shift() const { return shift_; }
  double norm() const { return inverse_->scale() + std::max(shift_, 0.0); } // of S with its shift, roughly
  const FactorizationRecord &record() const { return record_; }

  void save(const std::string &path) const;
  double estimateError(); // ||I - G S||
  double condition();     // of S with its shift, roughly; computed at first need

private:
  void runStep(SetupStep step, const std::function<void()> &work);
  void keep(ApproximateInverse inverse);

  const PetscTeam *team_;
  std::unique_ptr<const NormalSystem> system_;
  InversionSettings settings_;
  double shift_ = 0;
  std::unique_ptr<Inverter> inverter_;
  std::unique_ptr<const ApproximateInverse> inverse_;
  FactorizationFacts facts_;
  FactorizationRecord record_;
  PetscInt peelings_ = 0;
};

} // namespace fioinv
