// The choice of lambda by marginal likelihood.
//
// Let the noise be Gaussian with covariance s W^-1, and x with mean x0 and precision lambda R / s. Integrating over x
// and maximizing over s leaves, up to a constant and a factor,
//
//   -log p(b | lambda) = (M - N + r) log J + log det S - r log lambda,
//
// for M samples of nonzero weight, N unknowns, r the rank of R, and J the least value of
// |K x - b|^2_W + lambda |x - x0|^2_R. A stack shares s and lambda. Each lambda costs a determinant and a solve.
// Real unknowns see the real and the imaginary part of a complex sample as two samples, each of variance s / 2.
#pragma once

#include "driver/task.hpp"

namespace apps {

// Searches from the lambda that S has, prints each trial, and leaves the best in S. The solver's PC must be fioinv.
// With factors the result is only as accurate as -pc_fioinv_tol. An R from a file is taken to be nonsingular.
void chooseLambda(const Task &task, const Solver &solver);

} // namespace apps
