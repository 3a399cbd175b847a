// The constants that all types of product share. Each type has its own tuning.hpp in its folder.
// "A guess" marks a value that works in the tests, and for which no measurement is on record.
#pragma once

#include "core/types.hpp"

namespace fioinv::tuning {

// ---- The choice of a type ----
// Costs are in nanoseconds of one core. To measure one again, time a product in the benchmark on one thread.

// A type that is asked for by name gives up once its product would cost more than direct sums, at the first cost for
// each entry, plus the second cost, which is too short a time to notice.
constexpr double directSumCostPerEntry = 5;
constexpr double unnoticedCost = 1e8;
// The check alone holds about four complex vectors, so a smaller budget is refused before any direct sum.
constexpr double checkBytesPerRowAndColumn = 64;

// ---- The size of the check ----
// More rows and columns see smaller features of the kernel. To see their cost, read MatFIOBuild in -log_view.

// The random rows, and columns, for a smooth kernel. Its types build so fast that more would show in the time.
constexpr Index quickCheckSamples = 12;
// The same for any other kernel (a guess), which is checked in full if it has at most this many entries.
constexpr Index wideCheckSamples = 96;
constexpr Index wideCheckEntries = 1'500'000;
// While all sampled entries vanish the sample grows, up to this size. Then K is taken to be zero. A guess.
constexpr double mostEntriesBeforeZero = 1e9;
// After a miss, at most this many wrong columns are summed to find the wrong rows, and this many of those are kept.
// Both are guesses that bound the cost of a retry.
constexpr Index mostWrongColumns = 128;
constexpr Index mostWrongRows = 8192;

// ---- From sampled errors to the 2-norm ----
// To measure these again, compare the "error found by the check" in the view of a Mat with the exact result of
// MatFIOEstimateError(). The first should not be the smaller.

// A square matrix of independent random entries has a 2-norm of twice the norm of a typical row. The errors of a
// butterfly are a little less even.
constexpr double typicalToNorm = 2.5;
// One random probe overstates the worst of many similar rows by up to three times, so only this share of it counts.
constexpr double worstToNorm = 0.4;
// A row that stands out is not overstated, so its excess over this many typical rows counts in full.
constexpr double outlierMargin = 6;
// One step of the power iteration falls short of the norm, which this factor makes up for.
constexpr double stepToNorm = 1.5;
// With fewer sampled rows that step is too uncertain to act on.
constexpr Index fewestRowsForStep = 48;
// Steps of the power iteration, for the norm of K and for the direction of the largest error. A guess.
constexpr int errorPowerSteps = 3;
// An entry with a phase of P cycles is off by about DBL_EPSILON times (the first + the second times P): a few roundings
// in the sine and the cosine, and those of the phase, which grow with it.
constexpr double epsilonsOfPhasor = 8;
constexpr double epsilonsPerCycle = 2;
// The error that the rounding of the phase forces on a butterfly, over the one that it leaves in an entry. Every level
// adds its own. To measure it again, ask for a tolerance of 1e-14 with a phase of many cycles.
constexpr double roundingToError = 6;
// If that rounding leaves less than one digit, the phase is refused.
constexpr double worstUsefulError = 0.1;

// ---- The kernel's noise ----
// To judge a change, run the tests named KernelNoise, and read the noise and the checked error in the view of a Mat.

// The rows and the columns of each block on which noise is measured.
constexpr Index noiseLines = 64;
// The singular values have levelled off if removing another quarter of a block's ranks leaves more than flatNoiseRatio
// of its size. A quarter must be at least shortestNoiseWindow ranks. Pure noise keeps about 0.85, and a smooth function
// less than 0.1.
constexpr Index shortestNoiseWindow = 4;
constexpr double flatNoiseRatio = 0.55;
// A few operations in single precision leave at most this many roundings of their largest value, in the root mean
// square.
constexpr double roundingsOfNoise = 1.5;
// In cycles. Larger noise would leave less than one digit, so it is kept as a part of K.
constexpr double loudestNoise = 1e-3;
// The same for a phase whose values are not floats. It may well be large and exact, with real roughness below the
// rounding that single precision would have. A guess.
constexpr double loudestHiddenNoise = 1e-4;
// The rounding of an entry is taken to be this many times the root mean square of the noise; see roundingToError.
constexpr double noiseToRounding = 2.5;
// Noise below this share of the tolerance changes nothing, so it is not looked for.
constexpr double harmlessNoiseShare = 0.01;

// ---- Sorting the columns into another grid ----
// All are guesses. To judge a change, run the tests named ColumnGeometry, and read the view of the Mat.

// With fewer columns, no geometry makes a product much cheaper than the dense one.
constexpr Index fewestLocatedColumns = 256;
// The disorder of a grid is the phase's distance from linear on its boxes. It is measured on this many rows and boxes.
// A box has disorderBoxPerRoot times the square root of the number of columns.
constexpr Index disorderRows = 32;
constexpr Index disorderBoxes = 12;
constexpr double disorderBoxPerRoot = 4;
// In cycles. A grid with less disorder is kept without a look at others.
constexpr double harmlessDisorder = 0.1;
// Another grid, or one of more dimensions, must leave at most this share of the disorder.
constexpr double worthwhileOrder = 0.6;
// An extent of the new grid may differ by this share from the proportions of the columns.
constexpr double extentSlack = 0.1;
// The rows that set the axes and the units of the columns' coordinates.
constexpr Index locatingRows = 256;

// ---- Retries ----

// Each attempt is a whole build. A guess.
constexpr int checkedAttempts = 3;
// A retry aims at this share of the allowed error, and multiplies its tolerance by a factor between the next two. All
// three are guesses.
constexpr double retryAim = 0.3;
constexpr double strongestTightening = 1e-3;
constexpr double weakestTightening = 0.3;

// ---- The norms of the columns ----
// All are guesses. To see their cost, read MatFIOColNorms in -log_view.

// The first sample of rows. It must be at least twice the rank of |a|^2, and is quadrupled until it is.
constexpr Index firstProfileRows = 64;
// The columns that are summed exactly at a time.
constexpr Index profileColumnsPerRound = 32;
// After this many rounds of adding columns to the basis, the sample of rows is enlarged instead.
constexpr int mostProfileRounds = 8;
// A column's values on the sample are matched this many times more closely than its sum is wanted, since the sum is
// extrapolated from them. They are never matched more closely than rounding allows, which is the second constant.
constexpr double profileMargin = 100;
constexpr double finestProfileTolerance = 1e-13;

// ---- Estimates of errors ----
// To judge a change, read MatFIOEstimate in -log_view, and compare the sampled estimate with the exact one.

// The entries in one product with the true K, of which an estimate takes a few dozen. They are stored if they take at
// most this share of the free memory. Both are guesses.
constexpr Index affordableExactEntries = Index{1} << 24;
constexpr double exactEntriesMemoryShare = 0.25;
// The limits on the rows of a sampled estimate. Both are guesses.
constexpr Index fewestEstimateRows = 64;
constexpr Index mostEstimateRows = 256;

} // namespace fioinv::tuning
