// The constants of S and its unknowns. "A guess" marks a value that works in the tests, and for which no measurement is
// on record.
#pragma once

#include "core/types.hpp"

namespace fioinv::tuning {

// Points on the lines of a grid count as a mask of it if they fill at least this share of its nodes. The symbol works
// on the whole grid, so a sparser set is packed into a smaller grid, as a mesh is. A guess.
constexpr double leastMaskShare = 1.0 / 16;
// Coordinates that differ by this share of their range are equal but for rounding, in single precision too.
constexpr double coordinateRounding = 1e-6;
// The grid lines of a mask are accepted if the gaps between them are this many times those within them. A guess.
constexpr double clearGapRatio = 3;
// An entry of a column of S is large if it exceeds largeEntryShare of the largest entry off the diagonal, and
// leastCouplingShare of the diagonal. The unknowns are taken to have several dimensions if large entries lie at least
// shortestScatter from the diagonal, and fill less than leastIntervalShare of the interval that they span. In 1D they
// fill half or more, and for a blur of 64 by 64 pixels about 0.15.
constexpr double largeEntryShare = 0.15;
constexpr double leastCouplingShare = 1e-4;
constexpr double shortestScatter = 8;
constexpr double leastIntervalShare = 0.25;
// A trace is exact up to this size, and beyond it is estimated from this many products. That number is a prime, so that
// it seldom divides the stride of a grid. Both sizes are guesses.
constexpr Index largestExactTrace = 2048;
constexpr Index traceProbes = 131;

// ---- Convolutions or the pair ----

// The two models of cost differ from timings by up to 30%, so convolutions must be forecast to win by that much.
constexpr double shareOfPair = 0.7;
// Neither model counts transfers, which on 2 ranks slow the convolutions this much more than they do the pair.
constexpr double handicapOnRanks = 1.5;
// The tables must pay for themselves within about one solve without a preconditioner.
constexpr double expectedProducts = 300;
// The error of the convolutions, over the smallest eigenvalue of S.
constexpr double errorPerFloor = 0.1;
// Convolutions for a loose inverse may have this many times the error that is sure to be harmless, since the inverse is
// checked. On radar and on MRI with a field map, their error moved the eigenvalues of G S by 0.0005 to 0.006 of its
// bound.
constexpr double segmentSlack = 60;

// ---- The trial of convolutions against the pair ----
// To judge a change, run the tests named NormalAccuracy, and see what the benchmark's normal suite chooses.

constexpr int powerSteps = 3;             // they give the norm within a factor of 2 or so
constexpr double allowedDisagreement = 3; // in tolerances of K: one for each of its two uses, and one for the fit
constexpr int mostTrialSteps = 60;
// The smallest eigenvalue of S that a residual still contains is taken to be the shift, plus this share of the
// residual's Rayleigh quotient with lambda R. A guess.
constexpr double trustInRegularizer = 0.1;
// An S whose smallest eigenvalue is below this share of its norm never passes, so a trial needs no tighter tables.
constexpr double lowestTriedFloor = 1e-8;

} // namespace fioinv::tuning
