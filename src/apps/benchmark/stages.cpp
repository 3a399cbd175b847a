#include "benchmark/stages.hpp"

#include <cmath>

namespace apps {
namespace {

void noteStatistics(Record &record, PC inverse) {
  PCFIOInvStatistics statistics{};
  check(PCFIOInvGetStatistics(inverse, &statistics));
  record.figures["products"] = statistics.products;
  record.figures["peel_s"] = statistics.peelSeconds;
  record.figures["peel_bytes"] = statistics.hmatrixBytes;
  record.figures["hif_s"] = statistics.factorSeconds;
  record.figures["hif_bytes"] = statistics.factorBytes;
  record.figures["check_s"] = statistics.checkSeconds;
}

// One stall would spoil the time of a short solve, so that is a median.
Solve timeSolve(const Solver &solver, Vec data, Vec x) {
  constexpr double shortSeconds = 0.25;
  Solve solve = solveOnce(solver, data, x);
  if (solve.seconds < shortSeconds) solve.seconds = repeatedCostOf([&] { solveOnce(solver, data, x); }).seconds;
  return solve;
}

// The iterations to rtol, if the residual went on falling as it did in the second half of these.
double extrapolatedIterations(const std::vector<double> &residuals, double rtol) {
  const std::size_t last = residuals.size() - 1;
  const std::size_t middle = last / 2;
  const double rate = std::log(residuals[last] / residuals[middle]) / static_cast<double>(last - middle);
  return rate < 0 ? std::ceil(last + std::log(rtol * residuals[0] / residuals[last]) / rate) : NAN;
}

} // namespace

Record newRecord(const std::string &problem, std::int64_t n, int dim) {
  PetscInt threads = 0;
  check(FIOInvGetThreads(&threads));
  return {problem,
          "",
          {{"n", n}, {"dim", dim}, {"unknowns", std::pow(n, dim)}, {"ranks", rankCount()}, {"threads", threads}}};
}

Problem buildProduct(const InstrumentCase &run, const Instrument &instrument, Record &record) {
  Problem problem;
  record.figures["butterfly_s"] = secondsOf([&] {
    problem = instrumentProblem(run.name, instrument);
    check(MatFIOSetTolerance(problem.matrix, run.productTolerance));
    check(MatSetFromOptions(problem.matrix));
    if (instrument.maps) addChannels(problem, *instrument.maps);
    check(MatFIOSetUp(problem.matrix));
  });
  MatFIOType type = MAT_FIO_AUTO;
  check(MatFIOGetButterflyInfo(problem.matrix, &type, &record.figures["butterfly_bytes"]));
  check(MatFIOGetTolerance(problem.matrix, &record.figures["butterfly_tol"]));
  check(MatViewFromOptions(problem.matrix, nullptr, "-product_view"));
  record.butterfly = nameOf(type);
  record.figures["rows"] = instrument.points.size();
  record.figures["channels"] = problem.samples.channels;
  return problem;
}

void note(Record &record, const std::string &stage, const Cost &cost) {
  record.figures[stage + "_s"] = cost.seconds;
  record.figures[stage + "_sent"] = cost.bytesSent;
  record.figures[stage + "_messages"] = cost.messages;
  record.figures[stage + "_reductions"] = cost.reductions;
}

Solve solveOnce(const Solver &solver, Vec data, Vec x) {
  return solver.method() == KSPBATCHCG ? solver.solveAsBlock({data}, {x}) : solver.solve(data, x);
}

void measurePlainSolve(const Solver &solver, Vec data, double rtol, double seconds, double &completeCount,
                       Record &record) {
  const double affordable = std::clamp(seconds / (2 * record["product_s"]), 2.0, 1e6);
  check(KSPSetTolerances(solver.ksp(), rtol, PETSC_DEFAULT, PETSC_DEFAULT, static_cast<PetscInt>(affordable)));
  const Solve solve = timeSolve(solver, data, inputVector(solver.system()));
  if (!solve.converged() && solve.reason != KSP_DIVERGED_ITS) return;

  // The count grows slowly with the size, so a complete smaller run predicts it better than the first residuals do.
  if (solve.converged()) completeCount = solve.iterations;
  const double iterations =
      completeCount >= solve.iterations ? completeCount : extrapolatedIterations(solver.residuals(), rtol);
  record.figures["plain_iterations"] = iterations;
  record.figures["plain_s"] = solve.seconds * (iterations + 0.5) / (solve.iterations + 0.5); // K^H b is the half
  record.figures["plain_extrapolated"] = !solve.converged() && !std::isnan(iterations);
}

void measureInverse(const Solver &solver, Vec data, double tolerance, Record &record) {
  check(PCFIOInvSetTolerance(solver.pc(), tolerance));
  check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
  check(KSPSetFromOptions(solver.ksp()));
  check(PCFIOInvGetTolerance(solver.pc(), &record.figures["tol"]));
  note(record, "inverse", costOf([&] { check(KSPSetUp(solver.ksp())); }));
  noteStatistics(record, solver.pc());

  const OwnedVec x = inputVector(solver.system());
  const OwnedVec y = inputVector(solver.system());
  const Solve solve = timeSolve(solver, data, x);
  record.figures["iterations"] = solve.iterations;
  record.figures["solve_s"] = solve.seconds;
  note(record, "apply", repeatedCostOf([&] { check(PCApply(solver.pc(), x, y)); }));
}

} // namespace apps
