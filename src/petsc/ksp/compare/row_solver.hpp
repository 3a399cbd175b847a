// The KSP of one row, for one solve. It takes its settings from the host's KSP, and records its residuals.
#pragma once

#include "petsc/ksp/compare/meter.hpp"
#include "petsc/ksp/compare/row_options.hpp"
#include "petsc/ksp/compare/system.hpp"

namespace fioinv::compare {

// What all rows of a solve are given.
struct Assignment {
  KSP host;
  const System &system;
  std::string method;
  std::optional<double> radius; // of a trust region
};

struct Step {
  double residual = 0; // relative
  double products = 0; // so far
};

struct Solution {
  Columns x;
  KSPConvergedReason reason = KSP_DIVERGED_PC_FAILED;
  PetscInt iterations = 0;
  PetscReal residualNorm = HUGE_VAL;       // as the method reports it
  PetscReal stepNorm = 0, modelChange = 0; // of a trust-region method
  double promisedResidual = HUGE_VAL;      // the relative residual that a claim of convergence implies
  std::vector<Step> history;               // by iteration; of several right-hand sides, the longest
};

// All but the accessors is collective. PETSc keeps the address of this object.
class RowSolver {
public:
  RowSolver(const Assignment &assignment, const RowOptions &options, PC pc, Meter &meter);
  RowSolver(const RowSolver &) = delete;
  RowSolver &operator=(const RowSolver &) = delete;
  ~RowSolver() = default;

  KSP ksp() const { return ksp_; }
  Solution solve();

private:
  static PetscErrorCode monitor(KSP ksp, PetscInt iteration, PetscReal norm, void *context);
  static PetscErrorCode test(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context);

  void copyStoppingRule() const;
  double promisedResidual() const;
  void callHostMonitors(PetscInt iteration, double norm) const;
  void record(PetscInt iteration, double norm);
  KSPConvergedReason testTrueResidual(PetscInt iteration);
  void solveAsBlock(const Columns &b, const Columns &x);
  void addOutcomeTo(Solution &solution);

  const Assignment &assignment_;
  Meter &meter_;
  Owned<KSP> ksp_;
  bool computesResiduals_ = false; // the method does not report the residual by which rows are compared
  double reference_ = 1;           // the residual of x = 0
  std::vector<Step> history_;
  PetscInt earlierIterations_ = 0; // before the method was started again
};

bool isTrustRegionMethod(std::string_view method);

// The iterate of the row that is calling the host's monitors, or else the host's solution.
PetscErrorCode KSPBuildSolution_FIOCompare(KSP host, Vec room, Vec *solution);

} // namespace fioinv::compare
