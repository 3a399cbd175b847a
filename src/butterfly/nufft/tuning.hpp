// The constants of the nufft type. Costs are nanoseconds of one fast core with AVX-512, and only their ratios matter.
// To measure them again, compare the "modelled cost" in the view of the Mat with the time of a product on one thread,
// in the benchmark's suite of instruments. A "line" is a row or a column of K.
#pragma once

#include "core/types.hpp"

#include <array>

namespace fioinv::nufft::tuning {

// ---- The window ----
// The choices for the size of the fine grid over that of the modes. The cost model picks one.
inline constexpr std::array upsamplings{1.25, 1.33, 1.4, 1.5, 1.6, 1.75, 1.875, 2.0, 2.5, 3.0};
// In nodes. The inner loops are compiled for each width between these two.
constexpr int narrowestWindow = 3;
constexpr int widestWindow = 16;
// The share of the tolerance for the aliasing error at the highest frequencies, where it is several times its mean.
constexpr double aliasingShare = 0.85;
// Each window of a type 3 gets this share of the tolerance, since the errors of the two are independent.
constexpr double type3WindowShare = 0.7;
// Dividing by the window's transform magnifies rounding. Beyond this, a product and its adjoint would visibly differ.
constexpr double mostMagnification = 2e4;
// The magnified rounding may also take at most this share of the tolerance.
constexpr double magnifiedRoundingShare = 0.1;
// The window is evaluated by polynomials. They drop the terms that stay below this share of the tolerance after the
// same magnification, and those below the rounding of a double.
constexpr double polynomialShare = 0.05;
constexpr double leastPolynomialTerm = 2e-16;

// ---- Setup from known points ----
// Enough points that sorting them takes longer than waking a thread.
constexpr Index pointsPerSetupTask = 4096;

// ---- The fit of the phase ----
// Here and in the next two parts, a count without a reason is a guess. To judge a change, read the terms and tiles in
// the view of the Mat, and MatFIOBuild in -log_view.
constexpr Index fitLines = 32;              // rows or columns on which the other side's slopes are fitted
constexpr Index linesPerBlock = 256;        // evaluated at a time, so that their entries stay in the cache
constexpr double suspectRemainder = 0.05;   // in cycles: from here on, the phase may have been wrapped
constexpr double unwrappedRemainder = 0.15; // and below this, unwrapping it has worked
constexpr int alternatingSweeps = 2;        // of fitting the rows and then the columns, for a type 3
constexpr double flatSpread = 1e-9; // points that spread less than this share of their norm along an axis give no slope

// ---- A fit without the grid ----
constexpr double leastCyclesOfAxis = 0.02; // a few more terms cost less than an axis along which the phase varies less
constexpr int axisPowerSteps = 6;          // of the power iteration that finds each axis
constexpr Index frameLines = 256;          // rows and columns around which the axes are turned,
constexpr int frameAngles = 16;            // by multiples of a right angle over this,
inline constexpr std::array frameShears{0.01, 0.03, 0.1}; // and sheared,
constexpr int frameSweeps = 5;                            // this many times in each plane
constexpr double frameMargin = 8;                         // the nodes that the window adds along an axis
// A fit without the grid is tried if the product on the grid costs at least this many terms of type 2, which is about
// one of type 3. It is taken if it costs at most the second share of that product, since only a type 2 on the grid
// shares its structure with the convolutions of S.
constexpr double termsToLeaveGrid = 3;
constexpr double gainToLeaveGrid = 0.6;

// ---- The low-rank remainder ----
constexpr double roundingMargin = 10; // from the typical rounding of a row's phase to the largest in a residual
constexpr Index spareLines = 28;      // in a sample, beyond twice the rank: they test the skeleton
constexpr Index addedLines = 24;      // of those that the remainder misses, to the next sample
constexpr int mostRounds = 10;        // of adding them
constexpr Index mostTerms = 96;       // in one tile; beyond, smaller tiles or another type are always cheaper
constexpr double sampleShare = 0.4;   // of the tolerance, for any entry in the sample
constexpr double lineShare = 0.8;     // and for any entry of any row or column that is tested against it
constexpr double constantShare = 0.1; // and for the distance from a constant at which a v is taken for one
// The terms cancel in part, so rounding their factors changes an entry by up to about this many roundings.
constexpr double roundingsOfTerms = 5;
// That rounding error also lies at frequencies that K does not sample. The convolutions of S do not have it there, and
// with a small shift the difference is magnified. So a tile that covers the whole grid, where convolutions may be used,
// allows rounding only this share of the tolerance.
constexpr double roundingShareOfWholeGrid = 0.01;

// ---- Tiles ----
constexpr Index narrowestTile = 8;  // columns along an axis
constexpr Index plannedRows = 2048; // the sample on which rows are divided
constexpr Index triedTiles = 3;     // of a tiling, to estimate its cost
constexpr Index mostTiles = 4096;
constexpr double worthwhileGain = 0.85; // the model cannot tell smaller gains, and more tiles take more memory
constexpr double mostCostOverrun = 4;   // of all tiles over the estimate from those tried, before giving up

// ---- Costs of one term ----
constexpr double costPerTerm = 5000; // starting the threads' loops
constexpr double costPerPoint = 5;   // its factor, and its way to and from the sorted order
constexpr double costPerVisit = 5;   // of a point to a slab, for each axis
constexpr double costPerStencilPack = 0.8;
constexpr double costPerFftPack = 1.3;   // for each factor of 2 in the length
constexpr double costPerStoredEntry = 3; // that goes out to memory and back
constexpr double cachedSlabBytes = 1e6;  // a larger slab leaves the second cache,
constexpr double uncachedFftFactor = 3;  // and its FFT then costs this much more

} // namespace fioinv::nufft::tuning
