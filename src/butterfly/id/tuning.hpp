// The constants of the id type. "A guess" marks a value that works in the tests, and for which no measurement is on
// record. The check catches a value that is too loose, so a poor one costs time or memory rather than accuracy. To
// judge a change, read the ranks, the memory and the checked error in the view of the Mat, and MatFIOBuild in
// -log_view, for the gallery's problems in 1D and 2D.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <array>

namespace fioinv::id::tuning {

// ---- Accuracy ----

// If the errors of all blocks and levels are independent, each block may have an equal share of the squared error. Its
// threshold is that share times this constant, over the dimension. In more dimensions the singular values fall more
// slowly, so more columns come close to the threshold.
constexpr double thresholdShare = 2.0;
// Factors are stored in single precision if the tolerance is at least this many of its roundings, which is from 5e-7
// on.
constexpr double singleAmplification = 5;

// ---- The rows on which a block is sampled ----

// An interpolation may miss its test rows by this many thresholds, since they lie in the widest gaps of the sample and
// took no part in the fit.
constexpr double freshRowSlack = 3;
// A block is first fitted on 3/4 of a row for each column, since its rank is about half its columns, and on this many
// more. It is tested on this many fresh rows, and one more for every 16 that were fitted. Both are guesses.
constexpr Index spareFittedRows = 6;
constexpr Index fewestFreshRows = 4;
// A block that still fails its test with about this many rows for each column is kept uncompressed. A guess.
constexpr Index mostRowsPerColumn = 16;
// The farthest-point order chooses among this many candidates for each point that it needs. A guess.
constexpr Index choicesPerPoint = 3;
// Every MPI rank gets this many scattered points of each box, and this many more for each unit of the typical rank of a
// block. That is several times what such a block samples.
constexpr Index representativesAtAnyRank = 64;
constexpr Index representativesPerRank = 6;
// The plan measures ranks on this many times sqrt(M) of M scattered rows, since there are about sqrt(M) boxes of them
// at the middle level.
constexpr double subsetPerRoot = 128;

// ---- The depth of the trees ----
// Costs are counted in stored entries. All of these are guesses.

// The blocks whose ranks are measured, for each depth that is tried.
constexpr Index blocksMeasured = 6;
// The search for wider blocks ends at this rank, or when the cost has risen by this factor above its least.
constexpr double largestUsefulRank = 400;
constexpr double costRiseToStop = 1.05;
// Beside its entries, an interpolation costs its computation, which grows with the rank, and its bookkeeping.
constexpr double rankThatDoublesCost = 400;
constexpr double costPerSkeletonColumn = 3;
constexpr double costPerBlock = 30;
// The plan's estimate of the memory is rough, so a build is refused beforehand only at this many times the budget.
constexpr double memoryUncertainty = 1.3;

// ---- Retries ----

// After the first few attempts every row of every block is used, if K has at most this many entries. These are guesses.
constexpr int attempts = 5;
constexpr int attemptsBySampling = 3;
constexpr double mostEntriesForEveryRow = 5e9;
// Loose thresholds cannot explain a miss by this factor, so the samples have overlooked something.
constexpr double grossMiss = 10;
// The last few defects may then be rare, so the next check takes this many entries.
constexpr Index entriesAfterGrossMiss = 1'000'000'000;

// ---- The cost of a product, for the choice among the types ----
// Costs are in nanoseconds of one core. To measure them again, time a product in the benchmark on one thread.

// By dimension, the entries stored at six digits, as the view of a Mat shows them at some 50,000 unknowns.
constexpr std::array<double, maxDim> entriesPerRowAndColumn{320, 3000, 20000};
// A product is bound by the bandwidth of memory.
constexpr double costPerByte = 0.12;
// Added to every product, so that a small operator goes to another type, which builds faster.
constexpr double costPerCall = 1e5;
// Up to this many digits the model counts 8 bytes an entry, and beyond them 16.
constexpr double digitsOfHalfSize = 6.3;

} // namespace fioinv::id::tuning
