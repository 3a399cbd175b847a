// What the command line asks for.
#pragma once

#include "driver/regularizer.hpp"

namespace apps {

struct Request {
  Request(); // fails on flags that contradict each other

  bool tunesFioinv = hasUnreadFlagStartingWith("-pc_fioinv_");
  std::string rhs = textFlag("-rhs", "", "Read b, or a stack of them, from this .npy, .cfl, PNG or PETSc binary file");
  std::string truth = textFlag("-truth", "", "Read the true x; without -rhs, b is K x. By default x is random");
  std::string weights = textFlag("-weights", "", "Read the weight of each sample, such as 1 over its noise variance");
  std::string prior = textFlag("-prior", "", "Read x0 of the penalty (x - x0)^H R (x - x0); 0 by default");
  RegularizerChoice regularizer;
  bool real = switchFlag("-real", switchFlag("-mat_fio_normal_real", false, "The same as -real"),
                         "The unknowns are real, though K and b are complex");
  double lambda = numberFlag("-lambda", numberFlag("-mat_fio_normal_shift", 0, "The same as -lambda"),
                             "Minimize |K x - b|^2 + lambda |x|^2, or the same with weights and -regularizer");
  double relativeLambda =
      numberFlag("-relative_lambda", numberFlag("-mat_fio_normal_relative_shift", 0, "The same as -relative_lambda"),
                 "Set lambda to this times trace(K^H W K) / trace(R)");
  bool chooseLambda = switchFlag("-choose_lambda", false, "Take the lambda of the greatest marginal likelihood");

  std::string solution = textFlag("-solution", "", "Write x to this file, in the format of its extension");
  std::string magnitude = textFlag("-magnitude", "", "Write |x| to this .png, .npy or .cfl file");
  double decibels = numberFlag("-decibels", 0, "Give the picture of |x| a logarithmic scale with this range");
  std::string variance =
      textFlag("-variance", "", "Write the diagonal of the inverse of S to this .png, .npy or .cfl file");
  double varianceSamples = numberFlag(
      "-variance_samples", 0, "Estimate it from this many samples; 0 is exact with factors, and 200 with the symbol");
  std::string savedRhs = textFlag("-write_rhs", "", "Write b to this file");

  std::string preconditioner = textFlag("-pc_type", "", "fioinv, or none for -points with -iterations and no lambda");
  std::string method = textFlag("-ksp_type", KSPCG, "Methods for Hermitian matrices solve the normal equations");
  double batch = numberFlag("-batch", 32, "How many right-hand sides of a stack are solved together");
  double iterations = numberFlag("-iterations", 0, "Stop after at most so many iterations, and write x as it is then");
  bool compare = switchFlag("-compare", false, "Also solve with no preconditioner, the adjoint and Jacobi");
  bool estimate = switchFlag("-estimate_errors", false, "Print the errors e_a of K and e_s of the inverse");

  bool isRegularized() const { return lambda > 0 || relativeLambda > 0 || chooseLambda; }
  bool needsFactors() const { return chooseLambda || !variance.empty(); }
  std::string methodFor(std::size_t rightHandSides) const;
  bool solvesNormalEquations() const;
  bool wantsFioinv(const Problem &problem) const;
};

} // namespace apps
