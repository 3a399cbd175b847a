#include "driver/likelihood.hpp"

#include <cmath>
#include <map>

namespace apps {
namespace {

constexpr double widestSearch = 6;      // decades either way; noise-free data would drive lambda to 0
constexpr double searchAccuracy = 0.02; // decades, and so 5% of lambda
constexpr int mostTrials = 16;

// v^H A v, where a null A is I.
double squaredNorm(Vec vector, Mat matrix) {
  const OwnedVec image = vectorLike(vector);
  check(matrix ? MatMult(matrix, vector, image) : VecCopy(vector, image));
  PetscReal product = 0;
  check(VecDotRealPart(image, vector, &product));
  return product;
}

double objectiveAt(const Task &task, double lambda, Vec b, Vec x) {
  const OwnedVec misfit = vectorLike(b);
  const OwnedVec weighted = vectorLike(b);
  check(MatMult(task.problem.matrix, x, misfit));
  check(VecAXPY(misfit, -1, withoutFlagged(b, task.weights)));
  check(task.weights ? VecPointwiseMult(weighted, task.weights, misfit) : VecCopy(misfit, weighted));
  PetscReal fit = 0;
  check(VecDotRealPart(weighted, misfit, &fit));
  if (task.prior) check(VecAXPY(x, -1, task.prior));
  return fit + lambda * squaredNorm(x, task.regularizer.matrix);
}

// The number of samples of positive weight. It counts PETSc's scalars, as the log-determinant does.
double weightedSamples(const Task &task) {
  PetscInt count = 0;
  if (!task.weights) {
    check(VecGetSize(task.data[0], &count));
    return count;
  }
  const PetscScalar *weights = nullptr;
  check(VecGetLocalSize(task.weights, &count));
  check(VecGetArrayRead(task.weights, &weights));
  double nonzero =
      std::count_if(weights, weights + count, [](PetscScalar weight) { return PetscRealPart(weight) > 0; });
  check(VecRestoreArrayRead(task.weights, &weights));
  double total = 0;
  checkMpi(MPI_Allreduce(&nonzero, &total, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  return total;
}

// The degrees of freedom of an unknown over those of a sample: a half for real unknowns with complex samples.
double weightOfUnknown(const Task &task) {
  const Problem &problem = task.problem;
  if (!problem.unknowns.isRealValued) return 1;
  const auto isComplex = [&](Vec b) { return hasImaginaryPart(withoutFlagged(b, task.weights), problem.samples); };
  const OwnedVec probe = inputVector(problem.matrix);
  const OwnedVec image = outputVector(problem.matrix);
  fillGaussian(probe, problem.unknowns, 1);
  check(MatMult(problem.matrix, probe, image));
  return isComplex(image) || std::any_of(task.data.begin(), task.data.end(), isComplex) ? 0.5 : 1;
}

struct Trial {
  double cost; // -log p, up to a constant
  double noiseVariance;
};

Trial tryLambda(const Task &task, const Solver &solver, double unknownWeight, double lambda) {
  check(MatFIONormalSetShift(task.normal, lambda));
  const std::vector<OwnedVec> x = newSolutions(task);
  if (!solveStack(task, solver, x, false).converged()) fail("the solve with lambda = ", lambda, " failed");
  double objective = 0;
  for (std::size_t i = 0; i < x.size(); ++i) objective += objectiveAt(task, lambda, task.data[i], x[i]);
  if (objective <= 0) fail("the prior fits the data exactly, so they say nothing of lambda. Give -lambda instead");

  PetscReal logDeterminant = 0;
  PetscInt unknowns = 0;
  PCFIOInvMethod method = PC_FIOINV_METHOD_FACTOR;
  check(PCFIOInvGetPosteriorMethod(solver.pc(), &method));
  // One seed for all lambdas, so that the errors of their estimates mostly cancel.
  check(method == PC_FIOINV_METHOD_FACTOR
            ? PCFIOInvGetLogDeterminant(solver.pc(), &logDeterminant)
            : PCFIOInvPosteriorLogDeterminant(solver.pc(), PETSC_DECIDE, 0, &logDeterminant, nullptr));
  check(VecGetSize(x[0], &unknowns));
  const double freedom = weightedSamples(task) - unknownWeight * task.regularizer.nullity;
  const double rank = unknowns - task.regularizer.nullity;
  const double count = x.size();
  const Trial trial{(complexPetsc ? 1 : 0.5) * count *
                        (freedom * std::log(objective) + unknownWeight * (logDeterminant - rank * std::log(lambda))),
                    objective / (count * freedom) * numbersPerEntry(task.problem.samples)};
  printLine(formatNumber("Trying     lambda = %.3e", lambda) + formatNumber(": -log likelihood %.2f", trial.cost));
  return trial;
}

using Trials = std::map<double, Trial>; // by log10(lambda)

Trials::const_iterator bestOf(const Trials &trials) {
  return std::min_element(trials.begin(), trials.end(),
                          [](const auto &a, const auto &b) { return a.second.cost < b.second.cost; });
}

// A decade further while the best lies at an end, and then the vertex of the parabola through it and its neighbours.
double nextExponent(const Trials &trials) {
  const auto best = bestOf(trials);
  if (best == trials.begin()) return best->first - 1;
  if (std::next(best) == trials.end()) return best->first + 1;
  const auto slope = [](auto a, auto b) { return (b->second.cost - a->second.cost) / (b->first - a->first); };
  const auto left = std::prev(best);
  const auto right = std::next(best);
  const double falling = slope(left, best);
  const double rising = slope(best, right);
  return (left->first + best->first) / 2 + (right->first - left->first) / 2 * falling / (falling - rising);
}

} // namespace

void chooseLambda(const Task &task, const Solver &solver) {
  PetscReal lambda = 0;
  check(MatFIONormalGetShift(task.normal, &lambda));
  if (lambda <= 0) fail("K or all weights are zero, so the data say nothing of lambda");
  const double start = std::log10(lambda);
  const double unknownWeight = weightOfUnknown(task);
  Trials trials;
  for (double exponent = start; trials.size() < mostTrials;) {
    trials[exponent] = tryLambda(task, solver, unknownWeight, std::pow(10, exponent));
    exponent = nextExponent(trials);
    if (std::abs(exponent - bestOf(trials)->first) < searchAccuracy) break;
    if (std::abs(exponent - start) > widestSearch + 0.5) {
      warn(exponent < start
               ? "the likelihood still grows at the smallest lambda tried: the data seem free of noise"
               : "the likelihood still grows at the largest lambda tried: the data seem to be noise alone");
      break;
    }
  }
  const auto &[exponent, best] = *bestOf(trials);
  check(MatFIONormalSetShift(task.normal, std::pow(10, exponent)));
  printLine(formatNumber("Noise      variance %.4g at weight 1, by marginal likelihood", best.noiseVariance) +
            (unknownWeight < 1 ? formatNumber("; %.4g in each part of a sample", best.noiseVariance / 2) : ""));
}

} // namespace apps
