// The driver: solves K x = b for an operator from the gallery, from formulas or from files. See docs/driver.md.
#include "driver/advice.hpp"
#include "driver/comparison.hpp"
#include "driver/destinations.hpp"
#include "driver/likelihood.hpp"
#include "driver/operator_flags.hpp"
#include "driver/results.hpp"

#include <algorithm>
#include <cmath>

namespace apps {
namespace {

const char *const help =
    "Solves K x = b for a Fourier integral operator K, with any KSP options.\n"
    "  fioinv -problem gauss1d -n 4096 -compare\n"
    "  fioinv -phase \"x*xi + (2 + sin(2*pi*x))/8*abs(xi)\" -n 4096 -rhs b.npy -solution x.npy\n"
    "  fioinv -points k.npy -n 64,64 -maps coils.npy -rhs data.npy -relative_lambda 1e-2 -magnitude x.png\n"
    "  fioinv -points k.npy -n 64,64 -rhs data.npy -real -choose_lambda -solution x.png\n"
    "Files:\n"
    "  .npy   Any numeric type, layout and byte order, if a double holds it exactly. Written as complex128 or float64\n"
    "  .cfl   BART's pair, by either name or their stem. Written in single precision\n"
    "  .png   Grey scale, from 0 (black) to 1 (white). Written as the real part in 8 bits, from least to greatest\n"
    "  text   Tables of points, times, weights or a field map. A header such as kx,ky,t [ms],w picks the columns\n"
    "  other  PETSc binary Vecs or a Mat, from a PETSc with the same scalar and index type\n"
    "  The content tells the format of an input, except for .cfl, and the extension that of an output.\n"
    // PETSc lists the options of the first Mat alone, which is K.
    "The options of S = K^H W K + lambda R:\n"
    "  -mat_fio_normal_product <auto>: Apply it as the pair K and K^H, or as a convolution (auto, pair, convolution)\n"
    "  -mat_fio_normal_own_rhs <true>: Let auto take a convolution however small lambda is\n\n";

constexpr double errorPerResidual = 10;        // a solve with a well-conditioned S meets this without a further step
constexpr double initialRelativeLambda = 1e-2; // where -choose_lambda starts, unless told otherwise

Solver chosenSolver(const Request &request, const Task &task) {
  const std::string method = request.methodFor(task.data.size());
  if (method == KSPQCG) fail("qcg takes a step of a trust-region method, and does not solve K x = b. Use -ksp_type cg");
  const bool normal = request.solvesNormalEquations();
  if (!normal && task.needsNormalEquations)
    fail(request.isRegularized() ? "-lambda"
         : task.weights          ? "-weights"
                                 : "-real",
         " needs the normal equations: use -ksp_type cg, not ", method);
  const bool inverts = request.wantsFioinv(task.problem);
  if (!inverts && request.needsFactors()) fail("-choose_lambda and -variance need the factors of -pc_type fioinv");
  const PCType preconditioner = inverts ? PCFIOINV : PCNONE;
  Solver solver = normal ? Solver::regularized(task.normal, task.prior, method.c_str(), preconditioner)
                         : Solver::forward(task.problem.matrix, method.c_str(), preconditioner);
  if (!normal && !task.isSquare() && method != KSPLSQR && method != KSPPREONLY && method != KSPCGLS)
    fail(method, " needs a square K. Use -ksp_type cg, lsqr or preonly");
  const std::vector<PetscInt> grid(task.problem.unknowns.shape.begin(), task.problem.unknowns.shape.end());
  if (!task.problem.isFio()) check(PCFIOInvSetGrid(solver.pc(), grid.size(), grid.data()));
  // Without lambda, measured points seldom determine every pixel, and only a factorization would tell.
  const bool needsFactors = request.needsFactors() || !request.isRegularized();
  if (!request.rhs.empty() && task.problem.samples.isList && !needsFactors)
    check(PCFIOInvSetSolveCount(solver.pc(), static_cast<PetscInt>(task.data.size())));
  check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
  if (task.iterations > 0)
    check(KSPSetTolerances(solver.ksp(), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, task.iterations));
  check(KSPSetFromOptions(solver.ksp()));
  PetscReal rtol = 0;
  check(KSPGetTolerances(solver.ksp(), &rtol, nullptr, nullptr, nullptr));
  if (!hasFlag("-pc_fioinv_error_tol"))
    check(PCFIOInvSetErrorTolerance(solver.pc(), std::clamp(errorPerResidual * rtol, 1e-14, 0.5)));
  return solver;
}

void buildOperator(const Problem &problem) {
  PetscInt threads = 0;
  check(FIOInvGetThreads(&threads));
  printLine("Problem    " + problem.name + ": " + describeShape(problem.unknowns.shape) + " unknowns, " +
            describeShape(problem.samples.shape) + " samples; ranks: " + std::to_string(rankCount()) +
            ", threads a rank: " + std::to_string(threads));
  if (!problem.isFio()) return;
  MatFIOType type = MAT_FIO_AUTO;
  PetscLogDouble bytes = 0;
  const double seconds = secondsOf([&] { check(MatFIOGetButterflyInfo(problem.matrix, &type, &bytes)); });
  printLine("Butterfly  " + nameOf(type) + formatNumber(", %.1f MB", bytes / 1e6) +
            formatNumber(", built in %.3f s", seconds));
}

void printEstimates(const Problem &problem, PC inverse) {
  PetscReal error = 0;
  if (problem.isFio()) {
    check(MatFIOEstimateError(problem.matrix, &error));
    printLine(formatNumber("e_a = ||K - butterfly|| / ||K|| = %.2e", error));
  }
  if (!inverse) return;
  check(PCFIOInvEstimateError(inverse, &error));
  printLine(formatNumber("e_s = ||I - G S|| = %.2e", error));
}

// Returns the seconds of the setup, with those of the search for lambda.
double setUpSolver(const Request &request, const Task &task, Solver &solver) {
  readOptionsOfNormal(task);
  const bool relative = request.relativeLambda > 0 || (request.chooseLambda && request.lambda == 0);
  if (relative)
    check(MatFIONormalSetRelativeShift(task.normal,
                                       request.relativeLambda > 0 ? request.relativeLambda : initialRelativeLambda));
  else
    check(MatFIONormalSetShift(task.normal, request.lambda));
  const double searchSeconds = request.chooseLambda ? secondsOf([&] { chooseLambda(task, solver); }) : 0;
  PetscReal lambda = 0;
  check(MatFIONormalGetShift(task.normal, &lambda));
  if (relative || request.chooseLambda) printLine(formatNumber("Lambda     %.6g", lambda));
  if (request.compare && !solver.isCounted()) solver.count();
  const double seconds = searchSeconds + solver.setUp();
  // Turned off only after the setup, since the same switch makes a failed setup an error.
  if (task.iterations > 0) check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_FALSE));
  return seconds;
}

// The factors are saved within the setup. If that fails they are still there, so the solve goes on without the file.
Outcome setUpAndSolve(const Request &request, const Task &task, Solver &solver, const std::vector<OwnedVec> &x,
                      Results &results) {
  const OwnedPC preconditioner = OwnedPC::share(solver.pc());
  PCType type = nullptr;
  check(PCGetType(preconditioner, &type));
  const auto run = [&, label = std::string(type)] {
    Outcome outcome = runSolver(task, label, solver, x, setUpSolver(request, task, solver), x.size() > 1);
    if (!outcome.solve.failure.empty()) fail(outcome.solve.failure);
    return outcome;
  };
  // A comparison keeps the failure in its row, and goes on with the others.
  const auto noteFailedSave = [&](const std::string &error) {
    std::vector<std::string> failures = solver.failuresOfRows();
    failures.push_back(error);
    const auto found = std::find_if(failures.begin(), failures.end(),
                                    [](const std::string &failure) { return failure.rfind("Cannot save", 0) == 0; });
    if (found != failures.end()) results.noteFailure(*found);
    return found != failures.end();
  };
  try {
    Outcome outcome = run();
    noteFailedSave("");
    return outcome;
  } catch (const Failure &failure) {
    if (!noteFailedSave(failure.what())) throw;
  }
  check(PetscOptionsClearValue(nullptr, "-pc_fioinv_save")); // which the PC of a row would read again
  check(PCFIOInvSetSaveFile(preconditioner, nullptr));
  return run();
}

void runTask(std::size_t index, const Request &request, const Inputs &inputs, Problem problem, Results &results) {
  const bool isLast = index + 1 == inputs.framesOfTask.size();
  Task task = taskAt(index, request, inputs, std::move(problem));
  Solver solver = chosenSolver(request, task);
  buildOperator(task.problem);
  if (request.rhs.empty()) simulateData(task);
  if (request.rhs.empty() ? isLast : index == 0) results.writeData();

  const std::vector<OwnedVec> x = newSolutions(task);
  const Outcome outcome = setUpAndSolve(request, task, solver, x, results);
  printTableHead(request.compare);
  const std::vector<Outcome> baselines = request.compare ? runBaselines(task, solver) : std::vector<Outcome>{};
  printOutcome(task, outcome);
  if (!outcome.solve.converged()) failSolve(solver, outcome.solve.reason);
  if (!std::all_of(x.begin(), x.end(), [](Vec each) { return std::isfinite(normOf(each)); }))
    failSolve(solver, KSP_DIVERGED_NANORINF);
  if (request.compare) printBreakEven(task, outcome, baselines);
  if (request.estimate) printEstimates(task.problem, request.wantsFioinv(task.problem) ? solver.pc() : nullptr);
  results.keepSolutions(index, x);
  if (isLast) results.writeSolutions(); // before the variance, which may take long
  results.estimateVariance(task.problem.matrix, solver.pc());
}

void solveAll(const Request &request) {
  const Operators operators = operatorsFromFlags();
  const auto problemAt = [&](const Position &position) {
    Problem problem = operators.at(position);
    problem.unknowns.isRealValued = request.real && problem.unknowns.isComplex;
    return problem;
  };
  Problem first = problemAt({});
  const Inputs inputs = readInputs(request, operators, first);
  Results results(request, inputs, first);
  const std::size_t count = inputs.framesOfTask.size();
  for (std::size_t index = 0; index < count; ++index) {
    const std::string frame = std::to_string(index + 1) + " of " + std::to_string(count);
    if (count > 1) printLine((index > 0 ? "\nFrame      " : "Frame      ") + frame);
    try {
      runTask(index, request, inputs,
              index == 0 ? std::exchange(first, {}) : problemAt(positionOf(inputs.taskFrames, index)), results);
    } catch (const Failure &failure) {
      results.noteFailure((count > 1 ? "in frame " + frame + ": " : "") + failure.what());
      break;
    }
  }
  results.writeVariance();
  if (!results.failures().empty()) fail(results.failures());
}

void drive() {
  requireSafeDestinations();
  const Request request;
  adaptAdviceTo(request);
  try {
    solveAll(request);
  } catch (const Failure &failure) {
    fail(withDriversAdvice(failure.what()));
  }
}

} // namespace
} // namespace apps

int main(int argc, char **argv) { return apps::runProgram(argc, argv, apps::help, apps::drive); }
