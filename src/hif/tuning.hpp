// The constants of HIF and of projection. To measure one again, change it and compare the products, operations and
// iterations that -pc_fioinv_monitor and -log_view report: for HIF on the benchmark's paper suite, and for projection
// on its solves suite. Those of projection were chosen on CT, spiral MRI and radar operators of 64^2 to 256^2 unknowns.
#pragma once

#include "core/types.hpp"

#include <cmath>

namespace fioinv::tuning {

// ---- Single precision ----
// By how many roundings G is off when its factors are rounded, for a matrix of this condition number.
inline double roundingsOfFactors(double condition) { return 200 + 20 * std::sqrt(condition); }
// The same when whole blocks are read from products in single precision, which their scalings then magnify.
inline double roundingsOfProbes(double condition) { return 1e4 + 100 * std::pow(condition, 1.5); }
// The same for a matrix, relative to its largest entry, when its cells are factored in single precision. A guess, with
// room for the condition number of a skeleton's Gram matrix.
constexpr double roundingsOfCholesky = 500;

// ---- HIF ----
// Truncating the block of a pair of cells, after a face stage or in the root, is no projection and could make the
// matrix indefinite. So it is held to this share of the threshold.
constexpr double recompressionShare = 0.1;
// A pair that would eliminate a smaller share of its unknowns is left alone: its factor would cost more than it saves.
constexpr double worthwhileShare = 0.05;
// Where the cell stage keeps more than this share of the unknowns, the face stages would eliminate next to nothing.
constexpr double mostKeptForFaces = 0.98;
// The work on a pair takes twice the memory of its cells, so a face stage goes in rounds. Each has about this many
// cells a rank, to keep the threads busy.
constexpr Index cellsPerFaceRound = 64;
constexpr Index mostFaceRounds = 8;
// A cell stage runs largely in double precision, and still leaves a root to factor. So it does not pay once it has this
// share of the operations of a root in panels. Chosen on sphere3d at 32^3.
constexpr double dearestStageOverRoot = 0.3;

// ---- The root ----
// Above this order it is factored in panels, which take a third of the work and of the memory, but are more stages.
constexpr Index widestSquareRoot = 2048;
// Panels must be wide enough for products at full speed. Each is one more step of an application, and its square
// diagonal block is half zeros, so about this many balance the two.
constexpr Index panelCount = 24;
constexpr Index narrowestPanel = 192;
constexpr Index widestPanel = 768;

// ---- Projection ----
// A dropped coupling is amplified in G by up to the root of the leaves' condition number k, but in few directions.
// Iterations stay about level if the threshold is the tolerance times this, over the fourth root of k.
constexpr double thresholdPerTolerance = 1.6;
// The threshold times the root of k is at most this many tolerances, which bounds the error of G itself.
constexpr double mostAmplification = 13;
// Beyond this tolerance the ranks hardly fall, and the iterations rise steeply.
constexpr double loosestProjectionTolerance = 0.2;

// A sketch has converged when the rank is at most this share of its samples. With fewer to spare, the ranks rise.
constexpr double rankPerSample = 0.72;
constexpr double firstSamplesPerUnknown = 0.6;
constexpr double sampleGrowth = 1.35;
constexpr double spareSamples = 8; // beyond that share, which alone would leave a small rank too few
constexpr double samplesForFullRank(Index size) { return 1.2 * static_cast<double>(size) + 2 * spareSamples; }
// Steps of the power method for the condition number of a leaf and the norm of a block. A factor of two does not
// matter.
constexpr int powerStepsForCondition = 4;
constexpr int powerStepsForNorm = 5;
constexpr double conditionWithoutLeaves =
    1e8; // assumed for storing a root when no leaf has been factored to measure it

// The 2-norm by which a probed diagonal block, once scaled, may miss the identity. The sketch sees that error as a
// coupling, so it costs rank and no accuracy: some 5% of the skeletons at 5, and 15% at 50.
constexpr double probingResidual = 6;
constexpr int mostProbingPasses = 8;
constexpr Index rootOverProbing = 3; // further passes stop once the root takes fewer than so many times their products
// The quadrature for (X X^H)^1/2 has nodes this factor apart, which leaves an error of about 15%. It ends at a node t
// with t^2 (X X^H + t^2)^-1 below the square of the second number, so below all singular values.
constexpr double modulusStep = 20;
constexpr double modulusEnd = 0.5;
// Each round of balancing halves the digits by which the norms of the rows differ, down to the noise of its probes.
constexpr int balancingRounds = 2;
constexpr Index balancingProbes = 16;
// Probing a level takes about two passes over its colours and a sketch. Those products are wasted if S does not
// compress, so it needs so many cells a colour, at which they are a tenth of those of a dense root.
constexpr Index cellsPerColour = 25;
// Up to this order a dense Cholesky factor is quick, and is applied as fast as several levels are.
constexpr Index smallRoot = 4096;

// An entry of a stencil costs 8 operations for each step of its width. Up to these sizes that is a small part of its
// projection. They hold the fifth power of a Laplacian in 2D, and its square in 3D.
constexpr Index longestStencilReach = 5;
constexpr Index mostStencilPoints = 125;
// Visiting all entries costs N^2 times the width of a strip, and peeling about N times its square. So the length
// decides. Timings on lines of 16,000 and 24,000 put the crossing somewhat above this.
constexpr Index longestStrip = 100000;

// On a line, cells whose gap is this share of their size interact through so many Chebyshev points. Each point gains a
// factor of 5.4, so these reach rounding.
constexpr double distantGap = 0.9;
constexpr Index chebyshevCount = 22;
// Column sizes are taken out of a Toeplitz matrix up to this ratio, whose square joins the condition of the blocks.
constexpr double widestColumnRange = 1e6;
// A product from the Toeplitz entries costs about so many of the convolutions of normal/convolution/.
constexpr double entryProductsPerConvolution = 5;

// The work on a cell holds about five copies of its block, which is 500 MB at this order.
constexpr Index largestCellOnOneThread = 2500;

// With fewer cells, the last level would cost as much as it saves at the root.
constexpr Index fewestCells = 6;
// A level that keeps more than this share of its unknowns shows that the matrix does not compress.
constexpr double uselessShare = 0.9;
// A level halves the surface of its cells at best, and in 2D keeps 0.55 to 0.75.
constexpr double leastKeptShare = 0.55;
// The operations of a root on one rank that count as too long a wait: some ten minutes, at order 28,000 if complex.
constexpr double longestRootFlops = 3e13;

} // namespace fioinv::tuning
