// The butterfly for rows on a grid, and a kernel that is smooth and periodic in x.
//
// For a box B of frequencies with a reference frequency xi_B near its middle, the partial sum
//
//   v_B(x) = sum over xi in B of a(x, xi) exp(2 pi i (Phi(x, xi) - Phi(x, xi_B))) f(xi)
//
// has its Fourier coefficients in a box of wavenumbers about as wide as B, which is called its support. A product
// builds the v_B up a tree of boxes, from sparse matrices at the leaves (leaves.hpp), and by FFTs and diagonal factors
// from children to parent (merge.hpp). At the root, K f = exp(2 pi i Phi(x, xi_B)) v_B. Building and storing cost
// O(N log N), and a product O(N log^2 N).
//
// Only these differences of the phase must be smooth and periodic. So Phi may jump by whole cycles, may hold any term
// in x alone, and need not be homogeneous. The amplitude may jump from one frequency to the next. The callbacks are
// asked for any x in the unit cube, but only for frequencies of the grid.
//
// The paper's Section 2 divides both x and xi into trees, and computes a basis for each pair of boxes. Here only xi has
// a tree, and Fourier modes in x are the bases, so no low-rank approximation is computed. No support comes from a
// formula: each level's is measured on a sample of its boxes (plan.hpp, bandwidth_estimator.hpp).
//
// Ranks and threads take whole subtrees (subtrees.hpp) and share each node above them (top_levels.hpp). The tree
// depends on the number of ranks and on the instruction set, and its cut on the number of threads beyond four. Results
// agree to the tolerance across those, and otherwise repeat bit for bit.
//
// Limits:
// - A feature that is narrow in both x and xi can escape the samples.
// - The cost follows the number of frequencies. Few rows do not make it cheaper.
// - A grid of rows with a prime factor above 7 needs regridding.hpp, which can double the cost of a product in 1D.
// - The FFTs bound the speed, so in double precision a block of vectors is hardly cheaper per vector than a single one.
// - A 2D or 3D grid that is long only along its first axis has few lines, so few ranks can share the top levels.
#pragma once

#include "butterfly/builder.hpp"

namespace fioinv {

// Throws Cause::unsupported, with the reason, when the rows are scattered or the kernel is not smooth and periodic in
// x, and Cause::outOfMemory when the factors would exceed the budget (in bytes, on all ranks together; 0 takes what
// the machines have). All ranks throw these two alike, so the caller may catch them. Collective.
std::unique_ptr<Butterfly> buildSpectralButterfly(const Communicator &comm, const Kernel &kernel,
                                                  const Sampling &sampling, double tolerance, double memoryBudget);

Proposal proposeSpectralButterfly(const BuildRequest &request, const Proposal &best);

} // namespace fioinv
