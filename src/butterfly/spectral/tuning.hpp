// The constants of the spectral type. "A guess" marks a value that works in the tests, and for which no measurement is
// on record.
#pragma once

#include "core/grid.hpp"
#include "core/types.hpp"

#include <array>

namespace fioinv::spectral::tuning {

// ---- Accuracy ----
// To measure these again, compare the exact result of MatFIOEstimateError() with the tolerance, on the smooth problems
// of the gallery.

// The shares of the tolerance, over the root of the dimension, that one column may lose: at each level along each axis,
// and in its leaf. The errors of different boxes lie at different wavenumbers, so they hardly add up.
constexpr double levelShare = 0.2;
constexpr double leafShare = 0.25;
// Factors are stored in single precision if the tolerance is at least this many of its roundings, which is from 5e-7
// on. Rounding all factors then takes up to half of the tolerance.
constexpr double singleAmplification = 5;
// A line in x holds the difference of two columns' phases, and may be noisier than the measured blocks. So noise up to
// this many times the kernel's is not counted as bandwidth.
constexpr double noiseOnLine = 4;
// The worst error that rounding leaves in a phasor, for each cycle in the terms of its phase. The typical error is the
// second constant times smaller, and a leaf keeps nothing below that. Both are guesses.
constexpr double worstRoundingPerCycle = 1e-14;
constexpr double worstOverTypicalRounding = 50;
// A leaf stores zero for a number below this share of its accuracy, since subnormal numbers would slow every product.
constexpr double negligibleLeafShare = 1e-5;

// ---- Which kernels count as smooth ----

// Smoothness is tested to this accuracy at least, whatever the tolerance. A kink in x spoils all columns at the same
// place, so their errors would add up.
constexpr double smoothnessAccuracy = 1e-6;
// By dimension, the highest wavenumber that the columns of a narrow box may reach. A wide box may reach further, by so
// much for each frequency of its width. Both are guesses.
constexpr std::array<Index, maxDim> narrowReach{256, 48, 24};
constexpr Index reachPerWidth = 6;

// ---- The estimate of the bandwidth ----
// These are guesses. To judge a change, read the grids in the view of the Mat, and MatFIOBuild in -log_view.

// The growth of the bandwidth is a straight line through its values for boxes of these two widths.
constexpr Index narrowWidth = 5;
constexpr Index wideWidth = 25;
// A search starts at half of the expected bandwidth to either side of 0, with some room to spare.
constexpr double reachPerBandwidth = 0.56;
// On a line of n points, only wavenumbers up to this fraction of n are trusted to be free of aliasing.
constexpr double usableFraction = 0.42;
// A line counts as aliased if interpolation between its points errs, in the square, this many times more than allowed.
constexpr double aliasedMisfit = 100;
// The columns that reach furthest to either side, which are measured again on many lines.
constexpr Index widestColumnsKept = 5;
// A line of more points than this is sampled in short stretches, each under a Gaussian taper.
constexpr Index longestLine = 65536;
constexpr Index stretchLength = 2048;
// How often a butterfly is built again because some columns outside the sample need wider supports.
constexpr int rebuilds = 3;
// To find such columns, this many whole rows are compared with the kernel, and this many of the worst columns are kept.
constexpr Index comparedRows = 4;
constexpr Index worstColumnsKept = 8;

// ---- The shape of the tree ----
// Costs are rough counts of processor cycles for one pack, and only their ratios matter. To judge a change, time
// products in the benchmark, on one rank and on several.

// To stream a factor from memory and multiply by it.
constexpr double factorCost = 8;
// To compute it, spread over a few hundred products.
constexpr double evaluationCost = 1;
// An FFT costs the first for each point, and the second for each point and factor of 2 in its length.
constexpr double fftCostPerPoint = 3;
constexpr double fftCostPerLevel = 2.5;
// A level costs this many times more when its nodes are spread over ranks.
constexpr double transferCost = 2;
// The most children of a box along one axis. A guess.
constexpr Index largestRadix = 4;
// By dimension, the share of its bounding box that a column's Fourier coefficients fill. They lie in about a ball.
constexpr std::array<double, maxDim> ballShare{1, 0.6, 0.3};
// Whole subtrees are dealt out once the largest share of them is less than this many times the mean. A guess.
constexpr double mostImbalance = 1.15;

// ---- The cost of a product, for the choice among the types ----
// To measure it again, divide the time of a product on one thread by the result of estimateBytes().

// In nanoseconds of one core, for the factors and the work space. Each number takes part in about one short FFT.
constexpr double costPerByte = 0.3;
// Double factors take twice the bytes, but the same transforms.
constexpr double costShareInDouble = 0.6;

} // namespace fioinv::spectral::tuning
