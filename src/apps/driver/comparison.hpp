// The table that sets the solvers of one system side by side. Its rows solve different systems, K x = b or the normal
// equations, so under -compare each is a KSPFIOCOMPARE of its own.
#pragma once

#include "driver/task.hpp"

namespace apps {

struct Outcome {
  std::string label;
  std::string method;
  double setupSeconds = 0;
  Solve solve;
  double residual = 0; // the worst of a stack, as is the error
  double error = 0;
  bool isCounted = false;
};

// Sets the solver up and solves for x. earlierSeconds count as setup too.
Outcome runSolver(const Task &task, const std::string &label, const Solver &solver, const std::vector<OwnedVec> &x,
                  double earlierSeconds, bool showProgress);

void printTableHead(bool withProducts);
void printOutcome(const Task &task, const Outcome &outcome);

// Runs and prints no preconditioner, the adjoint and Jacobi, at the relative tolerance of the given solver. Their
// options have the prefix compare_.
std::vector<Outcome> runBaselines(const Task &task, const Solver &chosen);

// The fewest right-hand sides for which the chosen solver, with its setup, beats every baseline that converged.
void printBreakEven(const Task &task, const Outcome &chosen, const std::vector<Outcome> &baselines);

} // namespace apps
