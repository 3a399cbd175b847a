#include "driver/comparison.hpp"

#include "driver/jacobi.hpp"

#include <cmath>
#include <iomanip>

namespace apps {
namespace {

void printRow(const std::string &label, const std::vector<std::string> &cells, const std::string &remark) {
  std::ostringstream row;
  row << std::left << std::setw(15) << label << std::right;
  for (const std::string &cell : cells) row << std::setw(11) << cell;
  printLine(row.str() + remark);
}

} // namespace

void printTableHead(bool withProducts) {
  std::vector<std::string> cells{"method", "iterations", "setup (s)", "solve (s)", "residual", "error"};
  if (withProducts) cells.emplace_back("products");
  printRow("\nPreconditioner ", cells, "");
}

Outcome runSolver(const Task &task, const std::string &label, const Solver &solver, const std::vector<OwnedVec> &x,
                  double earlierSeconds, bool showProgress) {
  const double setupSeconds = earlierSeconds + solver.setUp();
  const Solve solve = solveStack(task, solver, x, showProgress);
  Outcome outcome{label, solver.method(), setupSeconds + solve.setupSeconds, solve};
  outcome.isCounted = solver.isCounted();
  if (!solve.failure.empty()) return outcome;
  const auto keepWorst = [](double &worst, double value) {
    worst = value > worst || std::isnan(value) ? value : worst;
  };
  const OwnedVec fitted = outputVector(task.problem.matrix);
  for (std::size_t i = 0; i < x.size(); ++i) {
    check(MatMult(task.problem.matrix, x[i], fitted));
    keepWorst(outcome.residual,
              relativeDistance(withoutFlagged(fitted, task.weights), withoutFlagged(task.data[i], task.weights)));
    if (!task.truth.empty()) keepWorst(outcome.error, relativeDistance(x[i], task.truth[i]));
  }
  return outcome;
}

void printOutcome(const Task &task, const Outcome &outcome) {
  const Solve &solve = outcome.solve;
  if (!solve.failure.empty()) return printRow(outcome.label, {outcome.method}, "  failed: " + solve.failure);
  std::vector<std::string> cells{outcome.method,
                                 std::to_string(solve.iterations),
                                 formatNumber("%.3f", outcome.setupSeconds),
                                 formatNumber("%.4f", solve.seconds),
                                 formatNumber("%.1e", outcome.residual),
                                 task.truth.empty() ? "-" : formatNumber("%.1e", outcome.error)};
  if (outcome.isCounted) cells.push_back(solve.products < 0 ? "-" : formatNumber("%.0f", solve.products));
  const char *const remark =
      task.iterations > 0 && solve.iterations >= task.iterations ? "  stopped by -iterations" : "";
  printRow(outcome.label, cells,
           solve.converged() ? remark : std::string("  not converged: ") + KSPConvergedReasons[solve.reason]);
}

std::vector<Outcome> runBaselines(const Task &task, const Solver &chosen) {
  const std::vector<OwnedVec> x = newSolutions(task);
  PetscReal tolerance = 0;
  check(KSPGetTolerances(chosen.ksp(), &tolerance, nullptr, nullptr, nullptr));
  std::vector<Outcome> outcomes;
  const auto run = [&](const char *label, Solver baseline, PetscInt mostIterations, double earlierSeconds,
                       double earlierProducts) {
    check(KSPSetTolerances(baseline.ksp(), tolerance, PETSC_DEFAULT, PETSC_DEFAULT, mostIterations));
    check(KSPSetOptionsPrefix(baseline.ksp(), "compare_"));
    check(KSPSetFromOptions(baseline.ksp()));
    baseline.count();
    outcomes.push_back(runSolver(task, label, baseline, x, earlierSeconds, false));
    outcomes.back().solve.products += earlierProducts;
    printOutcome(task, outcomes.back());
  };

  // The eigenvalues of K surround 0, so GMRES on K itself stalls. It gets fewer iterations in which to show that.
  if (task.isSquare() && !task.needsNormalEquations)
    run("none", Solver::forward(task.problem.matrix, KSPGMRES, PCNONE), 500, 0, 0);
  else
    printRow("none", std::vector<std::string>(7, "-"), "  needs a square K and no -lambda, -weights or -real");
  const KSPType method = x.size() > 1 ? KSPBATCHCG : KSPCG;
  run("adjoint", Solver::regularized(task.normal, task.prior, method, PCNONE), 5000, 0, 0);

  const Solver jacobi = Solver::regularized(task.normal, task.prior, method, PCJACOBI);
  MatFIODomain domain = MAT_FIO_FREQUENCY;
  if (task.problem.isFio()) check(MatFIOGetDomain(task.problem.matrix, &domain));
  double diagonalSeconds = 0;
  if (domain == MAT_FIO_SPACE)
    diagonalSeconds = secondsOf([&] { check(KSPSetOperators(jacobi.ksp(), task.normal, probedNormalDiagonal(task))); });
  run("jacobi", jacobi, 5000, diagonalSeconds, domain == MAT_FIO_SPACE ? diagonalProbes / 2.0 : 0);
  return outcomes;
}

void printBreakEven(const Task &task, const Outcome &chosen, const std::vector<Outcome> &baselines) {
  const Outcome *bestBaseline = nullptr;
  double needed = 1;
  for (const Outcome &baseline : baselines) {
    if (!baseline.solve.converged()) continue;
    const double savedEach = (baseline.solve.seconds - chosen.solve.seconds) / task.data.size();
    const double count =
        savedEach > 0 ? std::ceil((chosen.setupSeconds - baseline.setupSeconds) / savedEach) : HUGE_VAL;
    if (!bestBaseline || count > needed) bestBaseline = &baseline;
    needed = std::max(needed, count);
  }
  if (!bestBaseline)
    printLine("\nBreak-even: unknown, since no other solver converged");
  else if (std::isinf(needed))
    printLine("\nBreak-even: never, since " + bestBaseline->label + " solves as fast without the setup");
  else
    printLine(formatNumber("\nBreak-even: %.0f right-hand side", needed) + (needed > 1 ? "s" : "") + ", against " +
              bestBaseline->label);
}

} // namespace apps
