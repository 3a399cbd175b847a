// The butterfly from nested interpolative decompositions (IDs), for any kernel. It needs entries only, so the kernel
// may be a table.
//
// It rests on the complementary low-rank condition of the paper's Section 2: a box A at level l of the tree of rows and
// a box B at level L - l of the tree of columns give a block K(A, B) of low rank r. Each such block is written as
//
//   K(A, B) ~ K(A, skeleton) interpolation,
//
// with the skeleton chosen among the 2 r columns that the level before kept. This nesting takes the place of (2.3). The
// factors have O(r N log N) entries, which is also the cost of a product, and they are built from as many samples, up
// to a constant. For butterflies from IDs, see Pang, Ho and Yang, "Interpolative decomposition butterfly
// factorization", SIAM J. Sci. Comput. 42 (2020).
//
// It departs from the paper's factorization (2.6) in three ways. It sweeps once from the leaves of the columns to those
// of the rows, instead of outward from the middle level, which costs O(N^1.5). Each block finds its own rank. And the
// trees halve one axis at a time, and begin and end at the levels that cost least.
//
// Limits:
// - Ranks grow quickly with the dimension. At a tolerance of 1e-4 they are near 10 in 1D and near 50 in 2D, and in 3D
//   the dense matrix, which the plan then stores, is cheaper at most sizes that fit on one machine.
// - A table that is rough from entry to entry compresses only to tolerances above that roughness.
// - A kernel that jumps along a curve in (x, xi) comes out right only through the retries, at a cost of order N^2.
// - The middle level has about sqrt(N) / 3 boxes of each kind. MPI ranks beyond that number stay idle, and points that
//   crowd into one box all fall to one rank.
// - A product with a block of vectors needs work space, up to about 2 kB for each unknown in 1D.
#pragma once

#include "butterfly/butterfly.hpp"
#include "core/memory.hpp"

namespace fioinv {

struct IdSettings {
  double tolerance = 1e-6;
  double norm = 1;     // a lower bound on the 2-norm of K
  double rounding = 0; // the relative rounding error of the entries
  MemoryBudget budget;
  Index effort = 1;      // multiplies the rows sampled
  bool everyRow = false; // no sampling: safe for any kernel, at a cost of order rows times columns
  IndexList suspectRows; // to be sampled closely: global indices, the same on every rank
};

// Evaluates the kernel at the points of the sampling only. Collective.
std::unique_ptr<Butterfly> buildIdButterfly(const Communicator &comm, const Kernel &kernel, const Sampling &sampling,
                                            const IdSettings &settings);

} // namespace fioinv
