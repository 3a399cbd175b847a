#include "benchmark/first_runner.hpp"

#include "benchmark/convolution_kernels.hpp"
#include "benchmark/stages.hpp"

#include <cmath>

namespace apps {
namespace {

constexpr double largestYardstick = 1e6; // unknowns, beyond which FFTW plans for minutes

using Configure = std::function<void(PC)>;

struct Effort {
  double setupSeconds = 0;
  double firstSeconds = 0;
  double laterSeconds = 0; // for one more right-hand side
  double iterations = 0;   // of the first solve
  double products = NAN;   // that a shell was asked for, up to its end
  double setupProducts = NAN;
  bool hasFactors = false;

  double secondsFor(double solves) const { return setupSeconds + firstSeconds + (solves - 1) * laterSeconds; }
};

Solver solverFor(const System &system, PCType type, KSPType method = KSPCG) {
  Solver solver = Solver::forward(system.normal, method, type);
  check(KSPSetTolerances(solver.ksp(), system.rtol, 0, PETSC_DEFAULT, 100000));
  const std::vector<PetscInt> grid = petscSizes(system.problem.unknowns.shape);
  if (system.products) check(PCFIOInvSetGrid(solver.pc(), grid.size(), grid.data()));
  return solver;
}

// A second solve may still change the method, so the third stands for all that follow.
Effort effortOnce(const System &system, PCType type, const Configure &configure, bool solvesAgain) {
  const Solver solver = solverFor(system, type);
  configure(solver.pc());
  check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
  const std::int64_t before = system.products ? *system.products : 0;
  const OwnedVec x = inputVector(system.normal);
  Effort effort;
  effort.setupSeconds = solver.setUp();
  const Solve first = solver.solve(system.rhs, x);
  effort.firstSeconds = effort.laterSeconds = first.seconds;
  effort.iterations = first.iterations;
  if (system.products) effort.products = static_cast<double>(*system.products - before);
  if (solvesAgain) {
    effort.firstSeconds += solver.solve(system.rhs, x).seconds;
    effort.laterSeconds = solver.solve(system.rhs, x).seconds;
    effort.firstSeconds -= effort.laterSeconds;
  }
  if (type != std::string(PCFIOINV)) return effort;
  PCFIOInvStatistics statistics{};
  PCFIOInvMethod method = PC_FIOINV_METHOD_AUTO;
  check(PCFIOInvGetStatistics(solver.pc(), &statistics));
  check(PCFIOInvGetMethodInUse(solver.pc(), &method));
  effort.setupProducts = statistics.products;
  effort.hasFactors = method == PC_FIOINV_METHOD_FACTOR;
  return effort;
}

// One stall would spoil a short run, so that is the best of three, each with a new PC.
Effort effortOf(const System &system, PCType type, const Configure &configure, bool solvesAgain = false) {
  Effort best = effortOnce(system, type, configure, solvesAgain);
  for (int again = 0; again < 2 && best.secondsFor(1) < 0.7; ++again) {
    const Effort next = effortOnce(system, type, configure, solvesAgain);
    const double later = std::min(best.laterSeconds, next.laterSeconds);
    if (next.secondsFor(1) < best.secondsFor(1)) best = next;
    best.laterSeconds = later;
  }
  return best;
}

Configure forSolves(PetscInt count) {
  return [count](PC pc) {
    check(PCFIOInvSetSolveCount(pc, count));
    check(PCSetFromOptions(pc));
  };
}

// As fioinv.lstsq() solves. The best of three.
double secondsWithBatchCg(const System &system) {
  const OwnedVec x = inputVector(system.normal);
  double best = HUGE_VAL;
  for (int run = 0; run < 3; ++run) {
    const Solver solver = solverFor(system, PCFIOINV, KSPBATCHCG);
    forSolves(1)(solver.pc());
    check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
    const double setup = solver.setUp();
    best = std::min(best, setup + solver.solveAsBlock({system.rhs}, {x}).seconds);
  }
  return best;
}

void measureFirstSolve(const System &system, double plainSeconds, Record &record) {
  const OwnedVec y = inputVector(system.normal);
  record.figures["normal_s"] = repeatedCostOf([&] { check(MatMult(system.normal, system.rhs, y)); }).seconds;
  const Effort effort = effortOf(system, PCFIOINV, forSolves(1));
  record.figures["setup_s"] = effort.setupSeconds;
  record.figures["solve_s"] = effort.firstSeconds;
  record.figures["iterations"] = effort.iterations;
  record.figures["setup_products"] = effort.setupProducts;
  record.figures["products"] = effort.products;
  if (plainSeconds == 0) return;
  double completeCount = 0;
  record.figures["product_s"] = record["normal_s"] / 2;
  measurePlainSolve(solverFor(system, PCNONE), system.rhs, system.rtol, plainSeconds, completeCount, record);
}

// A shell offers no diagonal, so Jacobi is left out for it.
void measureChoice(const System &system, Record &record) {
  const auto fixed = [](PCFIOInvMethod method, double tolerance) {
    return [=](PC pc) {
      check(PCFIOInvSetMethod(pc, method));
      check(PCFIOInvSetTolerance(pc, tolerance));
    };
  };
  const auto noteRival = [&](const std::string &name, PCType type, const Configure &configure) {
    const Effort effort = effortOf(system, type, configure);
    record.figures[name + "_setup_s"] = effort.setupSeconds;
    record.figures[name + "_solve_s"] = effort.laterSeconds;
  };
  noteRival("none", PCNONE, [](PC) {});
  if (!system.products) noteRival("jacobi", PCJACOBI, [](PC) {});
  noteRival("symbol", PCFIOINV, fixed(PC_FIOINV_METHOD_SYMBOL, 1e-3));
  noteRival("loose", PCFIOINV, fixed(PC_FIOINV_METHOD_FACTOR, 0.1));
  noteRival("tight", PCFIOINV, fixed(PC_FIOINV_METHOD_FACTOR, 1e-3));
  for (const int count : {1, 10, 1000}) {
    const Effort effort = effortOf(system, PCFIOINV, forSolves(count), count > 1);
    record.figures["chosen_" + std::to_string(count) + "_s"] = effort.secondsFor(count);
    record.figures["chosen_" + std::to_string(count) + "_factors"] = effort.hasFactors;
  }
}

} // namespace

void FirstRunner::run(const FirstCase &run, const std::function<void(const Record &)> &finished) const {
  Record record;
  PeakMemory::restart();
  const System system = buildSystem(run, folder_, record);
  if (choiceSuiteIsChosen()) {
    measureChoice(system, record);
    return finished(record);
  }
  if (isInstrument(run.name) && record["unknowns"] <= largestYardstick) {
    double seconds = 0;
    onFirstRank([&] {
      seconds = convolutionSeconds(system.problem.unknowns.shape, static_cast<int>(record["channels"]),
                                   static_cast<int>(record["ranks"] * record["threads"]));
    });
    record.figures["yardstick_s"] = largestOverRanks(seconds);
    record.figures["batch_s"] = secondsWithBatchCg(system);
  }
  measureFirstSolve(system, plainSeconds_, record);
  record.figures["peak_bytes"] = peak_.bytes();
  finished(record);
}

} // namespace apps
