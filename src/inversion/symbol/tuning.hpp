// The constants of the symbol. To judge a change, run the benchmark's first and choice suites, and the tests in
// tests/inversion/symbol_test.cpp, whose operators include those on which a symbol does harm.
#pragma once

#include "core/types.hpp"

namespace fioinv::symbol::tuning {

// ---- Patches ----
// By the number of axes: the patch that is tried first, the smallest and the largest. Larger patches fit the bulk of
// the spectrum better, but miss the edges of the grid, whose outliers cost a Laplacian three times the iterations.
constexpr std::array<Index, 3> firstPatch{64, 32, 8};
constexpr std::array<Index, 3> smallestPatch{16, 8, 8};
constexpr std::array<Index, 3> largestPatch{256, 32, 16};
constexpr std::array<Index, 3> largestPatchOfConvolution{4096, 64, 32}; // short of the whole grid
// The standard deviation of log |scale|^2 is about 0.5 for coils, which are mild, and 1.5 for the spectrum of a prior.
constexpr double mildScaleSpread = 1;
// A second factor sharpens the first in space, with patches of half its size within these bounds.
constexpr std::array<Index, 3> smallestSecondPatch{32, 16, 8};
constexpr std::array<Index, 3> largestSecondPatch{256, 32, 8};

// ---- Components ----
// A cell is estimated from about eight samples, which suffice to couple the first number of components. Each further
// pass of smoothing adds as many. Beyond the second number components stay separate, since the couplings grow with the
// square of their number.
constexpr Index componentsPerSmoothing = 4;
constexpr Index mostCoupledComponents = 8;
constexpr Index longestAxisOfComponents = 4; // a grid axis this short is treated as components

// ---- The estimate ----
constexpr float neighbourWeight = 1.0F / 6;   // of each adjacent frequency; more would blur the edges of a pass band
constexpr int smoothingPassesOnLine = 6;      // where a cell has two neighbours, and not 8 or 26
constexpr double undampedRounds = 3;          // round k corrects by this over k, so that the noise averages out
constexpr float widestMultiplierRange = 1e5F; // beyond it, leakage through the windows is all that would be measured
constexpr float negligibleSquare = 1e-14F;    // a cell that the noise does not reach keeps its multiplier
constexpr double covarianceRounding = 1e-6;   // of sums in single precision
constexpr double plainAsymmetry = 0.3;        // of B^H S B, which no rounding explains
constexpr double eigenvalueRounding = 1e-15;  // of a cell's matrix, over its largest eigenvalue
constexpr float vanishingSquare = 1e-24F; // an entry of B^H S B z below its root is left out of the diagonal's estimate
constexpr double negligibleDataShare = 1e-12; // of K^H W K in S, below which the scales of its columns are ignored
// The test of symmetry takes 1 / mean for the norm of a matrix that keeps the length of z, but the mean no lower than
// this.
constexpr double leastMeanOverNorm = 0.05;

// ---- Rounds ----
constexpr int mostRounds = 8;
constexpr int mostDiagonalRounds = 4;
constexpr double negligibleMisfit = 1e-6; // CG needs an iteration or two
constexpr double negligibleDefect = 1e-5; // of a quadratic equation for S, above the rounding of single precision
constexpr double smallMisfit = 0.05;      // one more correction leaves CG some ten iterations, and another saves none
constexpr double worthwhileFall = 1.6;    // of the misfit in a round, for another to follow
// Iterations go roughly with the root of the misfit. A factor must promise to save this much more than it costs, since
// the misfit that it promises is measured on the noise that it was fitted to.
constexpr double requiredSaving = 1.25;
constexpr double noisePerMisfit = 0.25; // the variance of the logarithm of an estimate, where there is nothing to find
// The diagonal comes out first if it explains this much more than the symbol, which sees only its smooth part.
constexpr double diagonalAdvantage = 1.3;

// ---- Where the symbol does harm ----
// With fewer data than unknowns, S has a cluster of eigenvalues at its shift. Plain CG resolves that cluster in one
// step, or never excites it, and any preconditioner spreads it out. The sign is a low coherence in the cells where S is
// strongest.
constexpr double strongShare = 0.1;
constexpr double trustedCoherence = 0.5; // below it, only those cells are evened out, and no diagonal serves alone
constexpr double usableCoherence = 0.3;  // below it, none are
constexpr double roughMisfit = 0.1;      // above it, a solve tries plain CG first
// Where the weakest cells are less coherent than the strongest by weakCoherence, as the unsampled corners of k-space
// are, dividing by the symbol would amplify noise, so it is raised to a floor. The floor is the larger of a share of
// the mean symbol and a share of the symbol at sampledPlace, just above those corners. Places are quantiles of the
// cells, and the last two bound the floor. A higher floor suits spirals, and a lower one radial spokes.
constexpr double weakShare = 0.25;
constexpr double weakCoherence = 0.8;
constexpr double floorOverMean = 0.1;
constexpr double floorOverSampled = 0.45;
constexpr double sampledPlace = 0.3;
constexpr double lowestFloorPlace = 0.02;
constexpr double highestFloorPlace = 0.6;

// ---- A changed S ----
// The last symbol is corrected while the misfit exceeds its own by the first factor, and dropped beyond the second.
constexpr double settledMisfitGrowth = 1.5;
constexpr double hopelessMisfitGrowth = 10;
constexpr double leastRefreshStep = 0.3; // of a correction that is mostly noise, so that a slow drift is followed

// ---- Costs, in the units of Proposal::cost ----
// To measure them again, divide the time of an application on one thread by its modelled cost, and compare with the
// same ratio for a convolution.
constexpr Index lanesOfCosts = 8; // whatever the processor has, so that a user's Mat gets the same G on any
constexpr double costPerPass = 2000;
constexpr double costPerPassPack = 2.5;
constexpr double costPerMovedPack = 20;
constexpr double costPerFoldedEntry = 4;
constexpr double costPerEmbeddedEntry = 8;
constexpr double costPerCoupling = 1;
constexpr double costPerScaledEntry = 1;
// A second pass of the last factor, or a second factor, saves about a tenth of the iterations. Either is taken if a
// pass adds less than this to their cost.
constexpr double affordablePassShare = 0.06;
// The forecast of the method. The iterations cannot be foreseen, so they are optimistic, and a solve reviews them.
constexpr int usualProducts = 8;
constexpr double passesOfSetup = 50;
constexpr double hopefulIterations = 10;

constexpr Index entriesPerTask = 8192; // few enough for a sum in single precision

} // namespace fioinv::symbol::tuning
