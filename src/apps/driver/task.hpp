// One system, with the right-hand sides that share its setup.
#pragma once

#include "common/solver.hpp"
#include "driver/request.hpp"

namespace apps {

struct Task {
  Problem problem;
  std::vector<OwnedVec> data;
  std::vector<OwnedVec> truth; // empty when only the data are known
  OwnedVec weights;            // null for 1
  OwnedVec prior;              // null for 0
  Regularizer regularizer;
  OwnedMat normal; // S = K^H W K + lambda R, or its real part
  bool needsNormalEquations = false;
  std::size_t batch = 1;
  PetscInt iterations = 0; // if above 0, a solve that stops at this count is a success

  bool isSquare() const { return countOf(problem.samples.shape) == countOf(problem.unknowns.shape); }
};

// Computes the data from the truth, which is noise unless the task has one.
void simulateData(Task &task);

// Gives S the options -mat_fio_normal_*. A relative shift among them builds the product with K.
void readOptionsOfNormal(const Task &task);

// As many vectors x as there are right-hand sides.
std::vector<OwnedVec> newSolutions(const Task &task);

[[noreturn]] void failSolve(const Solver &solver, KSPConvergedReason reason);

// Solves batch after batch, until one fails. Gives the most iterations and the sum of the times.
Solve solveStack(const Task &task, const Solver &solver, const std::vector<OwnedVec> &x, bool showProgress);

} // namespace apps
