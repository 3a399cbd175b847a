// The driver: solves K x = b for an operator from the gallery, from formulas or from files. See docs/driver.md.
#include "common/files.hpp"
#include "common/flags.hpp"
#include "driver/comparison.hpp"
#include "driver/likelihood.hpp"
#include "driver/operator_flags.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace apps {
namespace {

const char *const help =
    "Solves K x = b for a Fourier integral operator K, with any KSP options.\n"
    "  fioinv -problem gauss1d -n 4096 -compare\n"
    "  fioinv -phase \"x*xi + (2 + sin(2*pi*x))/8*abs(xi)\" -n 4096 -rhs b.npy -solution x.npy\n"
    "  fioinv -points k.npy -n 64,64 -maps coils.npy -rhs data.npy -relative_lambda 1e-2 -magnitude x.png\n"
    "  fioinv -points k.npy -n 64,64 -rhs data.npy -real -choose_lambda -solution x.png\n"
    // PETSc lists the options of the first Mat alone, which is K.
    "The options of S = K^H W K + lambda R:\n"
    "  -mat_fio_normal_product <auto>: Apply it as the pair K and K^H, or as a convolution (auto, pair, convolution)\n"
    "  -mat_fio_normal_own_rhs <true>: Let auto take a convolution however small lambda is\n\n";

constexpr double errorPerResidual = 10;      // a solve with a well-conditioned S meets this without a further step
constexpr double firstRelativeLambda = 1e-2; // where -choose_lambda starts, unless told otherwise

bool needsHermitianMatrix(const std::string &method) {
  const std::array methods{KSPCG,      KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG,  KSPPIPECG2, KSPFCG,
                           KSPPIPEFCG, KSPCR,      KSPPIPECR, KSPMINRES,   KSPSYMMLQ,  KSPCHEBYSHEV, KSPBATCHCG};
  return std::find(methods.begin(), methods.end(), method) != methods.end();
}

Solver chosenSolver(const Request &request, const Task &task) {
  const std::string method = task.data.size() > 1 && !hasFlag("-ksp_type") ? KSPBATCHCG : request.method;
  if (method == KSPQCG) fail("qcg takes a step of a trust-region method, and does not solve K x = b. Use -ksp_type cg");
  const bool normal = needsHermitianMatrix(method) || method == KSPFIOCOMPARE;
  if (!normal && task.needsNormalEquations)
    fail(request.isRegularized() ? "-lambda"
         : task.weights          ? "-weights"
                                 : "-real",
         " needs the normal equations: use -ksp_type cg, not ", method);
  Solver solver = normal ? Solver::regularized(task.normal, task.prior, method.c_str(), PCFIOINV)
                         : Solver::forward(task.problem.matrix, method.c_str(), PCFIOINV);
  if (!normal && !task.isSquare() && method != KSPLSQR && method != KSPPREONLY && method != KSPCGLS)
    fail(method, " needs a square K. Use -ksp_type cg, lsqr or preonly");
  const std::vector<PetscInt> grid(task.problem.unknowns.shape.begin(), task.problem.unknowns.shape.end());
  if (!task.problem.isFio()) check(PCFIOInvSetGrid(solver.pc(), grid.size(), grid.data()));
  // Without lambda, measured points seldom determine every pixel, and only a factorization would tell.
  const bool needsFactors = request.chooseLambda || !request.variance.empty() || !request.isRegularized();
  if (!request.rhs.empty() && task.problem.samples.isList && !needsFactors)
    check(PCFIOInvSetSolveCount(solver.pc(), static_cast<PetscInt>(task.data.size())));
  check(KSPSetErrorIfNotConverged(solver.ksp(), PETSC_TRUE));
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

[[noreturn]] void failSetup(const Task &task, const std::string &cause) {
  PetscReal lambda = 0;
  check(MatFIONormalGetShift(task.normal, &lambda));
  const bool lacksLambda = lambda == 0 && task.problem.samples.isList;
  fail(cause, lacksLambda ? "\nMeasured points seldom determine every pixel. Try -relative_lambda 1e-2" : "");
}

// Returns its seconds, with those of the search for lambda.
double setUpSolver(const Request &request, const Task &task, Solver &solver) {
  readOptionsOfNormal(task);
  const bool relative = request.relativeLambda > 0 || (request.chooseLambda && request.lambda == 0);
  if (relative)
    check(MatFIONormalSetRelativeShift(task.normal,
                                       request.relativeLambda > 0 ? request.relativeLambda : firstRelativeLambda));
  else
    check(MatFIONormalSetShift(task.normal, request.lambda));
  const double searchSeconds = request.chooseLambda ? secondsOf([&] { chooseLambda(task, solver); }) : 0;
  PetscReal lambda = 0;
  check(MatFIONormalGetShift(task.normal, &lambda));
  if (relative || request.chooseLambda) printLine(formatNumber("Lambda     %.6g", lambda));
  if (request.compare) solver.count();
  try {
    return searchSeconds + solver.setUp();
  } catch (const Failure &failure) {
    failSetup(task, failure.what());
  }
}

void writeVariance(const Request &request, const Problem &problem, PC inverse) {
  const auto samples = static_cast<PetscInt>(std::ceil(std::min(request.varianceSamples, 1e9)));
  const OwnedVec diagonal = inputVector(problem.matrix);
  const OwnedVec errors = inputVector(problem.matrix);
  check(PCFIOInvPosteriorVariance(inverse, nullptr, samples > 0 ? samples : PETSC_DECIDE, 0, diagonal, errors));
  Array variance = gatherArray(diagonal, problem.unknowns);
  // On real PETSc each part of a complex unknown has its own variance, and the two are the same.
  const bool inPairs = variance.isComplex && !complexPetsc;
  variance.isComplex = false;
  for (Complex &value : variance.values) value = inPairs ? (value.real() + value.imag()) / 2 : value.real();
  writeArray(request.variance, variance);
  PetscReal size = 0;
  PetscReal error = 0;
  check(VecNorm(diagonal, NORM_2, &size));
  check(VecNorm(errors, NORM_2, &error));
  printLine("Wrote the variance to " + request.variance + formatNumber(", accurate to about %.0e", error / size) +
            (samples > 0 ? formatNumber(" from %.0f samples", samples) : ""));
}

void writeSolutions(const Request &request, const Space &unknowns, const std::vector<Vec> &x) {
  if (!request.solution.empty()) {
    writeStack(request.solution, unknowns, x);
    printLine("Wrote the solution to " + request.solution);
  }
  if (!request.magnitude.empty()) {
    writeMagnitude(request.magnitude, unknowns, x, request.decibels);
    printLine("Wrote its magnitude to " + request.magnitude);
  }
}

void drive() {
  const Request request;
  const Task task = readTask(request, problemFromFlags());
  const Problem &problem = task.problem;
  Solver solver = chosenSolver(request, task);
  PCType preconditioner = nullptr;
  check(PCGetType(solver.pc(), &preconditioner));
  const bool inverts = preconditioner == std::string(PCFIOINV);
  if (!inverts && (request.chooseLambda || !request.variance.empty()))
    fail("-choose_lambda and -variance need the factors of -pc_type fioinv");

  buildOperator(problem);
  for (std::size_t i = 0; i < task.data.size() && request.rhs.empty(); ++i)
    check(MatMult(problem.matrix, task.truth[i], task.data[i]));
  if (!request.savedRhs.empty()) writeStack(request.savedRhs, problem.samples, handlesOf(task.data));

  const double setupSeconds = setUpSolver(request, task, solver);
  const std::vector<OwnedVec> x = newSolutions(task);
  const Outcome outcome = runSolver(task, preconditioner, solver, x, setupSeconds, x.size() > 1);
  if (!outcome.solve.failure.empty()) failSetup(task, outcome.solve.failure);
  printTableHead(request.compare);
  const std::vector<Outcome> rivals = request.compare ? printRivals(task, solver) : std::vector<Outcome>{};
  printOutcome(task, outcome);
  if (!outcome.solve.converged() ||
      !std::all_of(x.begin(), x.end(), [](Vec each) { return std::isfinite(normOf(each)); }))
    fail("the solve failed, so there is no solution to write");
  if (request.compare) printBreakEven(task, outcome, rivals);
  if (request.estimate) printEstimates(problem, inverts ? solver.pc() : nullptr);
  writeSolutions(request, problem.unknowns, handlesOf(x));
  if (!request.variance.empty()) writeVariance(request, problem, solver.pc());
}

} // namespace
} // namespace apps

int main(int argc, char **argv) { return apps::runProgram(argc, argv, apps::help, apps::drive); }
