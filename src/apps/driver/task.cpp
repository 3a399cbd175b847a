#include "driver/task.hpp"

#include "common/files.hpp"
#include "common/shapes.hpp"

#include <filesystem>

namespace apps {
namespace {

void requireConsistentFlags(const Request &request) {
  if (request.lambda > 0 && request.relativeLambda > 0) fail("give only one of -lambda and -relative_lambda");
  if (!request.isRegularized() && (hasFlag("-regularizer") || !request.prior.empty()))
    fail("-regularizer and -prior have no effect while lambda is 0. Add -lambda, -relative_lambda or -choose_lambda");
  if (request.batch < 1) fail("-batch must be at least 1");
  if (request.variance.empty() && request.varianceSamples > 0)
    fail("-variance_samples needs -variance, which names the file");
  if (request.magnitude.empty() && request.decibels > 0) fail("-decibels needs -magnitude, which names the picture");
}

std::vector<std::string> filesNamedBy(std::initializer_list<const char *> flags) {
  std::vector<std::string> files;
  for (const char *flag : flags) {
    const char *path = nullptr;
    check(PetscOptionsFindPair(nullptr, nullptr, flag, &path, nullptr));
    if (!path) continue;
    const std::vector<std::string> parts = filesOf(path);
    files.insert(files.end(), parts.begin(), parts.end());
  }
  return files;
}

void requireOutputsWritable(const Request &request, const Task &task) {
  if (!request.solution.empty()) requireWritable(request.solution, task.problem.unknowns, task.data.size());
  if (!request.savedRhs.empty()) requireWritable(request.savedRhs, task.problem.samples, task.data.size());
  for (const std::string &path : {request.magnitude, request.variance})
    if (!path.empty()) requireArrayWritable(path);
  const std::vector<std::string> outputs = filesNamedBy({"-solution", "-write_rhs", "-magnitude", "-variance"});
  const std::vector<std::string> inputs = filesNamedBy(
      {"-rhs", "-truth", "-mat", "-points", "-times", "-fieldmap", "-maps", "-weights", "-prior", "-regularizer"});
  onFirstRank([&] {
    namespace fs = std::filesystem;
    std::error_code missing;
    for (auto output = outputs.begin(); output != outputs.end(); ++output) {
      for (const std::string &input : inputs)
        if (fs::equivalent(*output, input, missing))
          fail("writing ", *output, " would replace the input ", input, ". Choose another name");
      for (auto other = outputs.begin(); other != output; ++other)
        if (fs::weakly_canonical(fs::absolute(*other)) == fs::weakly_canonical(fs::absolute(*output)))
          fail("two results would be written to ", *output, ". Choose another name");
    }
  });
}

// One for each sample of one channel, or of all.
OwnedVec readWeights(const std::string &path, const Problem &problem) {
  const Array array = readArray(path);
  Space space = problem.samples;
  if (space.channels > 1 && countOf(array.shape) != countOf(space.shape)) {
    space.shape.pop_back();
    space.channels = 1;
  }
  requireFit(array, path, space);
  const std::vector<double> values = realValues(array, path);
  const auto least = std::min_element(values.begin(), values.end());
  if (*least < 0)
    fail("entry ", least - values.begin(), " of ", path, " is ", *least, ", but weights cannot be negative");
  OwnedVec weights = outputVector(problem.matrix);
  fillVector(weights, problem.samples, [&](std::int64_t i) {
    const double weight = values[i % values.size()];
    return Complex(weight, complexPetsc ? 0 : weight); // real PETSc weighs the two parts of an entry one by one
  });
  return weights;
}

void readDataAndTruth(const Request &request, Task &task) {
  const Problem &problem = task.problem;
  if (!request.rhs.empty()) task.data = readStack(request.rhs, problem.samples, outputVector(problem.matrix));
  if (!request.truth.empty()) task.truth = readStack(request.truth, problem.unknowns, inputVector(problem.matrix));
  if (task.data.empty() && task.truth.empty()) {
    task.truth.push_back(inputVector(problem.matrix));
    fillGaussian(task.truth[0], problem.unknowns, 1);
  }
  while (request.rhs.empty() && task.data.size() < task.truth.size()) task.data.push_back(outputVector(problem.matrix));
  if (!task.truth.empty() && task.truth.size() != task.data.size())
    fail(request.rhs, " holds ", task.data.size(), " right-hand sides, but ", request.truth, " holds ",
         task.truth.size(), " solutions");
}

struct BatchProgress {
  std::string label;
  double lastShown = MPI_Wtime();
};

PetscErrorCode showIteration(KSP, PetscInt iteration, PetscReal, void *context) {
  constexpr double quietSeconds = 5;
  auto &progress = *static_cast<BatchProgress *>(context);
  if (MPI_Wtime() - progress.lastShown < quietSeconds) return PetscErrorCode{};
  progress.lastShown = MPI_Wtime();
  return PetscPrintf(PETSC_COMM_WORLD, "%s: at iteration %" PetscInt_FMT "\n", progress.label.c_str(), iteration);
}

} // namespace

Task readTask(const Request &request, Problem problem) {
  requireConsistentFlags(request);
  Task task;
  task.problem = std::move(problem);
  Space &unknowns = task.problem.unknowns;
  unknowns.isRealValued = request.real && unknowns.isComplex;
  readDataAndTruth(request, task);
  requireOutputsWritable(request, task);
  Mat matrix = task.problem.matrix;
  if (!request.weights.empty()) task.weights = readWeights(request.weights, task.problem);
  if (!request.prior.empty()) task.prior = readVector(request.prior, unknowns, inputVector(matrix));
  task.regularizer = buildRegularizer(request.regularizer, task.problem);
  task.normal = normalMatrix(matrix, task.weights, request.lambda);
  if (task.regularizer.matrix) check(MatFIONormalSetRegularizer(task.normal, task.regularizer.matrix));
  check(MatFIONormalSetOwnRHS(task.normal, PETSC_TRUE)); // a Solver has S form them anew for each solve
  task.needsNormalEquations = request.isRegularized() || task.weights || unknowns.isRealValued;
  task.batch = static_cast<std::size_t>(std::min<double>(request.batch, task.data.size()));
  return task;
}

void readOptionsOfNormal(const Task &task) {
  check(PetscOptionsClearValue(nullptr, "-mat_type")); // it was for the Mats from files, and would replace S
  check(MatSetFromOptions(task.normal));
  check(MatFIONormalSetRealUnknowns(task.normal, task.problem.unknowns.isRealValued ? PETSC_TRUE : PETSC_FALSE));
}

std::vector<OwnedVec> newSolutions(const Task &task) {
  std::vector<OwnedVec> solutions(task.data.size());
  for (OwnedVec &solution : solutions) solution = inputVector(task.problem.matrix);
  return solutions;
}

Solve solveStack(const Task &task, const Solver &solver, const std::vector<OwnedVec> &x, bool showProgress) {
  static BatchProgress progress; // the KSP keeps its address
  if (showProgress) check(KSPMonitorSet(solver.ksp(), showIteration, &progress, nullptr));
  const std::size_t count = task.data.size();
  Solve total;
  for (std::size_t first = 0; first < count && total.reason >= 0; first += task.batch) {
    const std::size_t end = std::min(first + task.batch, count);
    progress = {"Right-hand sides " + std::to_string(first + 1) + " to " + std::to_string(end) + " of " +
                std::to_string(count)};
    const Solve batch = solver.solve(std::vector<Vec>(task.data.begin() + first, task.data.begin() + end),
                                     std::vector<Vec>(x.begin() + first, x.begin() + end));
    total = {std::max(total.iterations, batch.iterations),
             batch.reason,
             total.seconds + batch.seconds,
             total.products + batch.products,
             total.setupSeconds + batch.setupSeconds,
             batch.failure};
    if (showProgress)
      printLine(progress.label + ": " + std::to_string(batch.iterations) +
                formatNumber(" iterations, %.3g s", batch.seconds) +
                (end < count ? formatNumber("; about %.0f s to go", total.seconds / end * (count - end)) : ""));
  }
  return total;
}

} // namespace apps
