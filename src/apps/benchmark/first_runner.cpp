#include "benchmark/first_runner.hpp"

#include "benchmark/convolution_kernels.hpp"
#include "benchmark/stages.hpp"

#include <cmath>

namespace apps {
namespace {

constexpr double largestYardstick = 1e6; // unknowns, beyond which FFTW plans for minutes
constexpr int mostRounds = 7;
constexpr double secondsForRounds = 2.5; // of each rival

// One of the preconditioners that are timed against each other.
struct Rival {
  std::string name;
  PCType preconditioner;
  std::function<void(PC)> configure = [](PC) {};
  bool solvesAgain = false;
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

Solver solverFor(const System &system, PCType type) {
  Solver solver = Solver::forward(system.normal, system.method, type);
  check(KSPSetTolerances(solver.ksp(), system.rtol, 0, PETSC_DEFAULT, 100000));
  const std::vector<PetscInt> grid = petscSizes(system.problem.unknowns.shape);
  if (system.products) check(PCFIOInvSetGrid(solver.pc(), grid.size(), grid.data()));
  return solver;
}

// The baseline is the quickest CG without a preconditioner, so both kinds get a short trial. A shell keeps the cg that
// a host program would call: its products outweigh all else, and their count must repeat.
void chooseQuickestCg(System &system) {
  constexpr PetscInt trialIterations = 10;
  if (system.products) return;
  const OwnedVec x = inputVector(system.normal);
  const auto secondsBy = [&](KSPType method) {
    const Solver solver = Solver::forward(system.normal, method, PCNONE);
    check(KSPSetTolerances(solver.ksp(), 0, 0, PETSC_DEFAULT, trialIterations));
    return repeatedCostOf([&] { solveOnce(solver, system.rhs, x); }).seconds;
  };
  if (secondsBy(KSPBATCHCG) < secondsBy(KSPCG)) system.method = KSPBATCHCG;
}

// A second solve may still change the method, so the third stands for all that follow.
Effort effortOf(const System &system, const Rival &rival) {
  const Solver solver = solverFor(system, rival.preconditioner);
  rival.configure(solver.pc());
  check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
  const std::int64_t before = system.products ? *system.products : 0;
  const OwnedVec x = inputVector(system.normal);
  const auto solve = [&] { return solveOnce(solver, system.rhs, x); };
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
  // A plain solve that is short enough takes turns with fioinv, so that both get the best of several runs.
  std::vector<Rival> rivals{chosenFor(1)};
  if (plainSeconds > 0) {
    double completeCount = 0;
    record.figures["product_s"] = record["normal_s"] / 2;
    measurePlainSolve(solverFor(system, PCNONE), system.rhs, system.rtol, plainSeconds, completeCount, record);
    if (record["plain_s"] < secondsForRounds && record["plain_extrapolated"] == 0) rivals.push_back({"none", PCNONE});
  }
  const std::map<std::string, Effort> efforts = effortsOf(system, rivals);
  if (rivals.size() > 1) record.figures["plain_s"] = std::min(record["plain_s"], efforts.at("none").firstSeconds);
  const Effort &effort = efforts.at(rivals[0].name);
  record.figures["setup_s"] = effort.setupSeconds;
  record.figures["solve_s"] = effort.firstSeconds;
  record.figures["iterations"] = effort.iterations;
  record.figures["setup_products"] = effort.setupProducts;
  record.figures["products"] = effort.products;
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

// The unit of time is brief, so a busy moment can inflate it. It is timed before and after, and the shorter counts.
void measureSetup(const FirstCase &run, const System &system, Record &record) {
  const double before = secondsOfUnit(run.unit, system, record);
  measureInverse(solverFor(system, PCFIOINV), system.rhs, run.tolerance, record);
  record.figures["unit"] = static_cast<int>(run.unit);
  record.figures["unit_s"] = std::min(before, secondsOfUnit(run.unit, system, record));
}

} // namespace

void FirstRunner::run(const FirstCase &run, const std::function<void(const Record &)> &finished) const {
  Record record;
  PeakMemory::restart();
  System system = buildSystem(run, folder_, record);
  if (firstFamily() != Family::setups) chooseQuickestCg(system);
  record.figures["batchcg"] = system.method == std::string(KSPBATCHCG);
  if (firstFamily() == Family::first) measureFirstSolve(system, plainSeconds_, record);
  if (firstFamily() == Family::choice) measureChoice(system, record);
  if (firstFamily() == Family::setups) measureSetup(run, system, record);
  record.figures["peak_bytes"] = peak_.bytes();
  finished(record);
}

} // namespace apps
