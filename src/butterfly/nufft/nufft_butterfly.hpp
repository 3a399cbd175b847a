// K as a few nonuniform FFTs, for a phase that is bilinear but for a small remainder, as a whole or on tiles:
//
//   K = sum over tiles and terms l of diag(u_l) E diag(v_l),    E(i, j) = exp(2 pi i p_i . q_j).
//
// The p and q are fitted to the phase (phase_fit.hpp), the u and v are a low-rank approximation of what is left
// (remainder.hpp), and E is a nonuniform FFT (type2.hpp, type3.hpp). For each term and tile, building takes O(M + N)
// entries of K, and a product O(N log N + M) operations. The tiles are chosen by cost (tiling.hpp).
//
// The paper has no such type. It takes the place of the factorization of Section 2, with an FFT for all the inner
// factors. The types of nonuniform FFT are numbered as by Barnett, Magland and af Klinteberg, "A parallel non-uniform
// fast Fourier transform library based on an 'exponential of semicircle' kernel", SIAM J. Sci. Comput. 41 (2019), but
// the window here is the Kaiser-Bessel one.
//
// Limits:
// - Wavefronts that curve across the whole grid leave a remainder of too many terms, and the type then declines.
// - A phase that is wrapped to one cycle is unwrapped only while the remainder stays well below half a cycle on a tile.
// - A callback that returns P cycles loses about 1e-16 P of them to rounding, and that row is no more accurate.
// - Slabs (slab_grid.hpp) are the tasks of the threads. In 3D their number is only about a fifth of the points along
//   the last axis.
#pragma once

#include "butterfly/builder.hpp"

namespace fioinv {

Proposal proposeNufftButterfly(const BuildRequest &request, const Proposal &best);

// One transform of type 2 straight from the points, with no fit and no check, since the window's bound on the error
// holds. There is none unless the kernel isFourier() and the rounding of its phase is sure to allow the tolerance.
// The budget is as for buildButterfly().
std::optional<Proposal> proposeFourierButterfly(const EntrySource &source, double tolerance, double memoryBudget);

} // namespace fioinv
