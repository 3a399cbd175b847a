#include "benchmark/first_runner.hpp"

#include "benchmark/convolution_kernels.hpp"
#include "benchmark/stages.hpp"

#include <cmath>

namespace apps {
namespace {

constexpr double largestYardstick = 1e6; // unknowns, beyond which FFTW plans for minutes
constexpr int mostRounds = 7;
constexpr double secondsForRounds = 2.5; // of each rival

// A way to solve.
struct Rival {
  std::string name;
  PCType preconditioner;
  std::function<void(PC)> configure = [](PC) {};
  bool solvesAgain = false;
  bool isBatched = false; // by batchcg, as fioinv.lstsq() solves
};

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

Solver solverFor(const System &system, PCType type, KSPType method) {
  Solver solver = Solver::forward(system.normal, method, type);
  check(KSPSetTolerances(solver.ksp(), system.rtol, 0, PETSC_DEFAULT, 100000));
  const std::vector<PetscInt> grid = petscSizes(system.problem.unknowns.shape);
  if (system.products) check(PCFIOInvSetGrid(solver.pc(), grid.size(), grid.data()));
  return solver;
}

// A second solve may still change the method, so the third stands for all that follow.
Effort effortOf(const System &system, const Rival &rival) {
  const Solver solver = solverFor(system, rival.preconditioner, rival.isBatched ? KSPBATCHCG : KSPCG);
  rival.configure(solver.pc());
  check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
  const std::int64_t before = system.products ? *system.products : 0;
  const OwnedVec x = inputVector(system.normal);
  const auto solve = [&] {
    return rival.isBatched ? solver.solveAsBlock({system.rhs}, {x}) : solver.solve(system.rhs, x);
  };
  Effort effort;
  effort.setupSeconds = solver.setUp();
  const Solve first = solve();
  effort.firstSeconds = effort.laterSeconds = first.seconds;
  effort.iterations = first.iterations;
  if (system.products) effort.products = static_cast<double>(*system.products - before);
  if (rival.solvesAgain) {
    effort.firstSeconds += solve().seconds;
    effort.laterSeconds = solve().seconds;
    effort.firstSeconds -= effort.laterSeconds;
  }
  if (rival.preconditioner != std::string(PCFIOINV)) return effort;
  PCFIOInvStatistics statistics{};
  PCFIOInvMethod method = PC_FIOINV_METHOD_AUTO;
  check(PCFIOInvGetStatistics(solver.pc(), &statistics));
  check(PCFIOInvGetMethodInUse(solver.pc(), &method));
  effort.setupProducts = statistics.products;
  effort.hasFactors = method == PC_FIOINV_METHOD_FACTOR;
  return effort;
}

// The speed of a machine drifts, so the rivals take turns, each time with a new PC, and each keeps its best.
std::map<std::string, Effort> effortsOf(const System &system, const std::vector<Rival> &rivals) {
  std::map<std::string, Effort> efforts;
  for (int round = 0; round < mostRounds; ++round)
    for (const Rival &rival : rivals) {
      Effort &best = efforts[rival.name];
      if (round * best.secondsFor(1) > secondsForRounds) continue;
      const Effort next = effortOf(system, rival);
      const double later = round == 0 ? next.laterSeconds : std::min(best.laterSeconds, next.laterSeconds);
      if (round == 0 || next.secondsFor(1) < best.secondsFor(1)) best = next;
      best.laterSeconds = later;
    }
  return efforts;
}

Rival chosenFor(PetscInt count) {
  const auto configure = [count](PC pc) {
    check(PCFIOInvSetSolveCount(pc, count));
    check(PCSetFromOptions(pc));
  };
  return {"chosen_" + std::to_string(count), PCFIOINV, configure, count > 1};
}

double secondsOfUnit(Unit unit, const System &system, const Record &record) {
  const Shape &shape = system.problem.unknowns.shape;
  if (unit == Unit::fft) return fftSeconds(shape);
  if (unit == Unit::product) {
    const OwnedVec y = inputVector(system.normal);
    return repeatedCostOf([&] { check(MatMult(system.normal, system.rhs, y)); }).seconds;
  }
  double seconds = 0;
  onFirstRank([&] {
    seconds = convolutionSeconds(shape, static_cast<int>(record["channels"]),
                                 static_cast<int>(record["ranks"] * record["threads"]));
  });
  return largestOverRanks(seconds);
}

void measureFirstSolve(const System &system, double plainSeconds, Record &record) {
  if (!std::isnan(record["rows"]) && record["unknowns"] <= largestYardstick) // an instrument
    record.figures["yardstick_s"] = secondsOfUnit(Unit::convolution, system, record);
  record.figures["normal_s"] = secondsOfUnit(Unit::product, system, record);
  std::vector<Rival> rivals{chosenFor(1)};
  if (record["yardstick_s"] > 0) rivals.push_back({"batch", PCFIOINV, rivals[0].configure, false, true});
  const std::map<std::string, Effort> efforts = effortsOf(system, rivals);
  if (rivals.size() > 1) record.figures["batch_s"] = efforts.at("batch").secondsFor(1);
  const Effort &effort = efforts.at(rivals[0].name);
  record.figures["setup_s"] = effort.setupSeconds;
  record.figures["solve_s"] = effort.firstSeconds;
  record.figures["iterations"] = effort.iterations;
  record.figures["setup_products"] = effort.setupProducts;
  record.figures["products"] = effort.products;
  if (plainSeconds == 0) return;
  double completeCount = 0;
  record.figures["product_s"] = record["normal_s"] / 2;
  measurePlainSolve(solverFor(system, PCNONE, KSPCG), system.rhs, system.rtol, plainSeconds, completeCount, record);
}

void measureChoice(const System &system, Record &record) {
  const auto fixed = [](const char *name, PCFIOInvMethod method, double tolerance) {
    return Rival{name, PCFIOINV, [=](PC pc) {
                   check(PCFIOInvSetMethod(pc, method));
                   check(PCFIOInvSetTolerance(pc, tolerance));
                 }};
  };
  std::vector<Rival> fixedRivals{{"none", PCNONE},
                                 fixed("symbol", PC_FIOINV_METHOD_SYMBOL, 1e-3),
                                 fixed("loose", PC_FIOINV_METHOD_FACTOR, 0.1),
                                 fixed("tight", PC_FIOINV_METHOD_FACTOR, 1e-3)};
  if (!system.products) fixedRivals.push_back({"jacobi", PCJACOBI}); // a shell offers no diagonal
  constexpr std::array counts{1, 10, 1000};
  std::vector<Rival> rivals = fixedRivals;
  for (const int count : counts) rivals.push_back(chosenFor(count));

  const std::map<std::string, Effort> efforts = effortsOf(system, rivals);
  for (const Rival &rival : fixedRivals) {
    record.figures[rival.name + "_setup_s"] = efforts.at(rival.name).setupSeconds;
    record.figures[rival.name + "_solve_s"] = efforts.at(rival.name).laterSeconds;
  }
  for (const int count : counts) {
    const std::string name = chosenFor(count).name;
    record.figures[name + "_s"] = efforts.at(name).secondsFor(count);
    record.figures[name + "_factors"] = efforts.at(name).hasFactors;
  }
}

// A unit is short, so a busy moment can spoil it. The least of two, before and after, never flatters the setup.
void measureSetup(const FirstCase &run, const System &system, Record &record) {
  const double before = secondsOfUnit(run.unit, system, record);
  measureInverse(solverFor(system, PCFIOINV, KSPCG), system.rhs, run.tolerance, record);
  record.figures["unit"] = static_cast<int>(run.unit);
  record.figures["unit_s"] = std::min(before, secondsOfUnit(run.unit, system, record));
}

} // namespace

void FirstRunner::run(const FirstCase &run, const std::function<void(const Record &)> &finished) const {
  Record record;
  PeakMemory::restart();
  const System system = buildSystem(run, folder_, record);
  if (firstFamily() == Family::first) measureFirstSolve(system, plainSeconds_, record);
  if (firstFamily() == Family::choice) measureChoice(system, record);
  if (firstFamily() == Family::setups) measureSetup(run, system, record);
  record.figures["peak_bytes"] = peak_.bytes();
  finished(record);
}

} // namespace apps
