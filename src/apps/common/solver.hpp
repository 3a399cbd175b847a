// A timed KSP for K x = b, either as it stands or through the normal equations of MatCreateFIONormal().
#pragma once

#include "common/vectors.hpp"

namespace apps {

struct Solve {
  PetscInt iterations = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  double seconds = 0;
  // Only a counted solver gives these. It sets its PC up in its first solve, but leaves that out of the seconds above.
  double products = 0; // with its own matrix, setup included
  double setupSeconds = 0;
  std::string failure = {};

  bool converged() const { return reason > 0; }
};

// S = K^H diag(weights) K + lambda I; the weights may be null.
OwnedMat normalMatrix(Mat matrix, Vec weights, double lambda);

class Solver {
public:
  // These stop at a relative residual of 1e-8; for CG it is the unpreconditioned one of the normal equations.
  static Solver forward(Mat matrix, KSPType method, PCType preconditioner);
  static Solver normal(Mat matrix, double lambda, KSPType method, PCType preconditioner);
  // With a given S, whose regularizer pulls x toward the prior. That may be null, and must outlive the solver.
  static Solver regularized(Mat normal, Vec prior, KSPType method, PCType preconditioner);

  KSP ksp() const { return ksp_; }
  PC pc() const;
  Mat system() const { return system_; }

  // Makes later solves count their products, by running them as the one row of a silent KSPFIOCOMPARE.
  void count();
  bool isCounted() const { return !countedRow_.empty(); }
  std::string method() const;                      // of a counted solver, once it has solved
  std::vector<std::string> failuresOfRows() const; // in the last solve of a KSPFIOCOMPARE, the user's own too

  double setUp() const; // returns its seconds
  Solve solve(Vec b, Vec x) const;
  Solve solve(const std::vector<Vec> &b, const std::vector<Vec> &x) const;        // as a block, if there are several
  Solve solveAsBlock(const std::vector<Vec> &b, const std::vector<Vec> &x) const; // through KSPMatSolve()

  // The residual norms of the last solve, from iteration 0 on.
  std::vector<double> residuals() const;

private:
  Solver(Mat system, bool isNormal, Vec prior, KSPType method, PCType preconditioner);

  void formRightHandSide(Vec b, Vec rhs) const;
  Solve timed(const std::function<void()> &formRightHandSides, const std::function<void()> &solve) const;

  OwnedMat system_;
  bool isNormal_;
  Vec prior_;
  OwnedKSP ksp_;
  std::string countedRow_;
};

} // namespace apps
