// The constants of peeling and of the band. To measure one again, change it and run the benchmark's paper suite with
// -pc_fioinv_monitor, which prints the ranks and products of each level. Compare setup time at equal e_s.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <algorithm>
#include <array>

namespace fioinv::tuning {

// ---- The tree ----
// Leaves must be large enough to compress, and small enough to be cheap when dense. By the number of long axes.
constexpr std::array<Index, maxDim + 1> leafWidths{64, 64, 16, 8};
constexpr Index thinAxis = 4; // an axis this short is as good as absent

// ---- Products with S ----
// Vectors are multiplied in batches: enough for matrix-matrix work, few enough to stay small beside the factors.
constexpr Index batchEntriesPerRank = Index{1} << 23;
constexpr Index narrowestBatch = 4;
constexpr Index widestBatch = 32;
// A product in single precision, and likewise the whole band in the 2-norm, is off by about this many roundings.
constexpr double roundingsOfProduct = 10;
// Single precision serves if its rounding is below the first share of an error that is there anyway, or if, added up
// over the rows of a box, it is below the second share of the threshold.
constexpr double hiddenRoundingShare = 0.1;
constexpr double roundingPerThreshold = 0.5;

// ---- Peeling ----
// Of the threshold, for one block row. The rest is left to the other levels and to the diagonal.
constexpr double blockShare = 0.5;
// The first round spends about this many products on all colours together, which settles most empty blocks.
constexpr Index firstRoundProducts = 24;
constexpr Index probesOfRound(Index before) { return 4 + before / 6; } // later rounds overshoot by at most a sixth
// Probes beyond the rank. The error of the fit exceeds that of the best one by about sqrt(rank / spare).
constexpr Index spareProbes(Index rank) { return rank == 0 ? 2 : 4 + rank / 8; }
constexpr Index decayWindow(Index rank) { return 4 + rank / 3; } // the ranks over which the decay is judged
// Fewer probes say too little about the decay of the singular values to give up on a block.
constexpr Index probesToJudgeGrowth = 192;
// Pivoting alone makes a flat spectrum seem to fall by up to this much over a window of ranks.
constexpr double apparentDecay = 1.5;
// Singular values that fall by no more than this over a window have levelled off at the error of the products.
constexpr double flatDecay = 2;
constexpr double keptAboveError = 2; // the fit then keeps the singular values above this multiple of that level
// In a line, a second pass removes that error, if it is at most so many thresholds. The first pass therefore stops at
// the error times this gain, where `growth` is the root of the number of rows that add to it.
constexpr double refinableThresholds = 4;
constexpr double sketchedErrorGain(double growth) { return std::max(3.0, 0.1 * growth); }
// The budget must hold the low-rank factors this many times: as samples, as factors, and as HIF's working copy.
constexpr double copiesOfFactors = 3;

// ---- The band ----
// Of the threshold, for one column of one block.
constexpr double columnShare = 0.5;
// A sharp cut may drop so many thresholds, since its tail is judged in the worst columns and is far smaller in most.
constexpr double tailPerThreshold = 2;
// Of the threshold, for the entries of a row that screening skips, if each were as large as the cut allows. It may
// exceed 1 since few are. To measure it again, raise it until the monitor shows that products differ more from the
// band.
constexpr double screeningShare = 2;
// Screening takes at least one more tile, over all columns, so a leaf needs several to gain.
constexpr Index fewestTilesToScreen = 8;
// With two random combinations, the estimate of a norm is m times too small with a probability of about 2 / m^4.
constexpr Index probesPerTile = 2;
// Columns of S are probed to see how far the band reaches, and the quadrature is tested on the few that reach farthest.
constexpr Index probedColumnsPerAxis = 8;
constexpr Index measuredColumns = 3;
// The cost of the band grows like radius^(2 d), and that of peeling hardly grows with the radius. They are equal at
// about this many leaf widths.
constexpr Index widestBandInLine = 12;
constexpr Index widestBand = 4;
// A kernel of L separated terms pays if the quadrature has this many times L^2 points, since an entry's small product
// runs at about a sixth of the speed of the quadrature's. The limit on L keeps the table of coefficients small.
constexpr double pointsPerSquaredTerm = 6;
constexpr Index mostSeparatedTerms = 20;
// The terms are fitted to so many frequencies each, within this share of the threshold, which leaves room for the rest.
constexpr Index samplesPerTerm = 8;
constexpr double separationShare = 0.05;
// An erfc taper that leaks exp(-e) across x starts about 1.5 e inside the sharp cut, and is about 2.6 e long. Both are
// empirical: shorten them until gauss2d needs a second attempt.
constexpr double taperLead = 1.5;
constexpr double taperLength = 2.6;

} // namespace fioinv::tuning
