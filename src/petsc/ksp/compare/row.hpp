// One row of the comparison. It keeps its PC from solve to solve, as a program that used only this PC would.
#pragma once

#include "petsc/ksp/compare/row_solver.hpp"
#include "petsc/pc/settings.hpp"

namespace fioinv::compare {

struct Outcome {
  std::string method;
  std::string failure; // empty unless setup or an error kept the row from an answer
  Solution solution;
  Cost total, setup;
  bool hasCounts = true; // PETSc's log events were on
  double residual = HUGE_VAL;
  double breakEven = 0; // as in KSPFIOCompareResult

  bool converged() const { return solution.reason > 0; }
};

// The host's PC, with its settings from before any row changed them if it is a PCFIOINV.
struct Model {
  PC pc;
  std::optional<PcSettings> settings;
};

class Row {
public:
  explicit Row(std::string name) : name_(std::move(name)) {}

  const std::string &name() const { return name_; }
  PC pc() const { return pc_; } // null before the first solve, and after an error
  bool usesHostsPc() const { return usesHostsPc_; }

  void run(const Assignment &assignment, const Model &model); // collective
  void readOptionsAgain() { hasReadOptions_ = false; }
  void reset(); // as PCReset()

  Outcome outcome;       // of the last solve
  Cost spent;            // in all solves
  PetscInt unsolved = 0; // how many of them did not converge

private:
  void choosePc(const Assignment &assignment, const Model &model, RowOptions &options);
  void configurePc(const Assignment &assignment, const Model &model, RowOptions &options);
  void setUpPc(const System &system) const;
  void solve(const Assignment &assignment, const Model &model, RowOptions &options, Meter &meter);
  std::string failureOfPc() const;

  std::string name_;
  Owned<PC> pc_;
  bool usesHostsPc_ = false;
  bool hasReadOptions_ = false;
  Owned<Vec> coordinates_; // that the PC has been given
};

} // namespace fioinv::compare
