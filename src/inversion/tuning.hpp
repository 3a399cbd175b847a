// The constants that lead from the user's tolerances to thresholds, factorizers and retries. accuracy.hpp gives the
// formulas. To measure one again, change it and run the benchmark's paper and solves suites with -pc_fioinv_monitor:
// count the attempts, the products and the iterations. The property tests in tests/inversion guard the rules.
#pragma once

#include "core/types.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv::tuning {

// ---- The estimate of the spectrum ----
constexpr Index fewestSpectrumSteps = 6; // before the lowest Ritz value may count as settled
constexpr Index mostSpectrumSteps = 20;  // of Lanczos; a wrong guess at the lower end costs only a retry
// The lowest Ritz value has settled if two steps lower it by less than this. An unresolved one falls like 1 / steps^2.
constexpr double settledFall = 1.08;
constexpr double unresolvedEndFactor = 30;   // how far below an unresolved Ritz value the true end is taken to lie
constexpr double allowedAsymmetry = 1e-3;    // far above the rounding of single precision, far below a wrong adjoint
constexpr double asymmetryOfDoubles = 1e-11; // above what their rounding gives, in products and in the test itself
// An eigenvalue counts as negative if it lies below zero by more than this share of the norm, and by more than so many
// times the noise of the products.
constexpr double leastPlainlyNegative = 1e-8;
constexpr double noisesOfEigenvalue = 10;
constexpr double asymmetryOfSingles = 1e-5; // above what single precision gives, so a failure is blamed on the adjoint
constexpr double lanczosBreakdown = 1e-9;   // of the norm: a shorter new direction means an invariant subspace
constexpr double vanishingNorm = 1e-302;    // S counts as zero below it, since its products would underflow
constexpr double roundingOfDoubleProduct = 1e-14; // relative; nothing that comes from products is resolved below it

// ---- Remembered products ----
// Remembering k products takes 20 N k^2 operations. Up to the first size, all N are remembered. Up to the second, those
// of the spectrum and the survey are, and beyond it those are less than a twentieth of N. So an S that is formed whole
// takes at most 1.05 N products.
constexpr Index largestWhollyRemembered = 600;
constexpr Index largestPartlyRemembered = 3500;
constexpr Index partlyRememberedProducts = 140;
// They are dropped for a threshold within this factor of their rounding.
constexpr double leastThresholdOverRounding = 1e3;

// ---- The survey ----
constexpr double largestShareOfSurvey = 0.04; // of N products, which are lost if S is then formed whole
// S does not compress if the far block has this share of its full rank, in singular values above so many tolerances
// of the mean eigenvalue. A random S has a share of 0.2 to 0.7, and the tails of an instrument's S one below 0.03.
constexpr double incompressibleShare = 0.1;
constexpr double incompressibleTolerances = 2;
// The far block (far_block.hpp) is probed in rounds, which are of equal size while two bases are compared. Later ones
// grow, so that all their Gram matrices together cost about as much as the last.
constexpr Index farProbesPerRound = 6;
constexpr Index farComparisonRounds = 7;
constexpr double farResolution = 2e-6; // the smallest singular value that those Gram matrices resolve
constexpr Index farGap(Index extent) { return 3 * extent / 16; } // between its rows and columns, on an axis in 2D or 3D
// The error of the products adds up over sqrt(N) in a sketch. What the probes leave is surely that error below the
// first multiple of sqrt(N) product errors, and may be that error below the second multiple of sqrt(N) thresholds.
constexpr double farErrorPerProductError = 0.2;
constexpr double farErrorPerThreshold = 0.25;
constexpr double farLowRankDecay = 1e-3;  // a block also has low rank once the probes leave this share of what six did
constexpr double clearBasisAdvantage = 3; // by which the other basis must leave less, since the estimates are noisy
// In a line, peeling takes about 12 products for each unit of a high rank. This leaves a margin.
constexpr double productsPerRankOnLine = 16;
// Elsewhere it reads each neighbour of a leaf up to its rank: so many products an unknown, if the far block vanishes
// and if it does not.
constexpr double neighbourProductsIfBanded = 0.4;
constexpr double neighbourProductsOtherwise = 1.2;

// ---- Toeplitz entries ----
// Entries must be right to this share of the smallest eigenvalue. A defect in one row shows only faintly in the test
// and adds up along a whole diagonal, so the test divides the share by N, or by sqrt(N) for a stencil.
constexpr double toeplitzDefectShare = 0.01;
constexpr double defectPerProductError = 3;      // that the error of K explains, and that a tighter K would remove
constexpr double roundingOfToeplitzTest = 1e-13; // a defect, or a spread of column sizes, below it is rounding
// K^H K of an inexact K is semidefinite, but the nearest Toeplitz matrix is not. They differ by the product error times
// a typical eigenvalue, which is held to so many tolerances of the smallest eigenvalue, and to at most the second
// share.
constexpr double entryErrorPerTolerance = 3;
constexpr double largestEntryError = 0.1;
constexpr int mostToeplitzAttempts = 2; // two misses suggest that S is only nearly Toeplitz, so its blocks are probed

// ---- Thresholds ----
constexpr double usualTolerance = 1e-3; // the default, which is the paper's
// Beyond this tolerance an H-matrix and its HIF hardly shrink, and may be indefinite.
constexpr double loosestHMatrixTolerance = 0.1;
constexpr double tightestThreshold = 4e-15;   // a few roundings of the norm of S
constexpr double largestPeelError = 0.05;     // in B^H S B, which still gains CG more than a digit an iteration
constexpr double thresholdShareOfError = 0.5; // of that error over cond S, since a band may drop two thresholds
// Digits below the error of the products are costly to compress, so the threshold stays above this share of that error
// unless the condition number demands less.
constexpr double floorPerProductError = 0.5;
// The band is all of S if products differ from it by at most so many thresholds, or product errors. Else the rest is
// peeled.
constexpr double allowedBandRemainder = 2;
// In 2D and 3D the bound on the error in B^H S B is seldom reached within this factor, and the cost rises steeply with
// accuracy.
constexpr double slackOfErrorBound = 5;
// The error of HIF's face stages grows like its tolerance times the fourth root of cond S, and is held to this.
constexpr double largestFaceError = 0.3;
// R is peeled to this share of its own norm, which is exact for a stencil, but to no less than this share of the
// threshold.
constexpr double regularizerAccuracy = 1e-4;
constexpr double sweepRange = 1e-4; // one H-matrix serves shifts down to this share of the first
// A taper lengthens the band, and pays only where it lets the threshold rise by more than this factor.
constexpr double leastTaperRatio = 20;
// At the loosest tolerance a taper may leak this many thresholds, since its leak spreads out and stays far from that
// bound. For gauss2d it saves a third of the band's time, and costs no iteration.
constexpr double mostLeakSlack = 4;
// A butterfly's error is seldom below this share of its tolerance, so tighter peeling would mostly compress that error.
constexpr double leastErrorShare = 0.05;
constexpr double largestSingleShift = 1e20; // over the norm; the factors shrink with it, and would underflow

// ---- K at another tolerance ----
// A relative error e in K moves the eigenvalues of G S by up to 2 e sqrt(cond S), and typically by a tenth of that.
// The error of the products is this many tolerances over sqrt(cond S).
constexpr double productErrorPerTolerance = 2;
constexpr double loosestProductError = 0.03; // beyond it, a nonuniform FFT gets no cheaper
// The cost of a product grows with its digits. A second operator pays if it needs at most this share of them.
constexpr double cheapDigitShare = 0.6;
constexpr double leastLoosening = 3;           // and if its tolerance is at least so many times looser
constexpr double productErrorPerThreshold = 2; // of a tighter K, whose true error is well below its tolerance
constexpr double surveyedProductError = 1e-6;  // the default, so that a looser product leads to the same method
constexpr double surveyedErrorSlack = 10;      // a K within this factor of that is surveyed as it is

// ---- The check, and retries ----
// The mismatch that the check allows is the sum of so many errors of compression, so many tolerances of HIF, so many
// product errors times sqrt(cond S), and this rounding times cond S. Each is a loose bound, since a retry is dear.
constexpr double allowedPeelErrors = 2;
constexpr double allowedHifTolerances = 10;
constexpr double allowedProductErrors = 4;
constexpr double allowedRounding = 1e-13;
constexpr double goodMismatch = 0.25;   // CG gains about a digit an iteration, so a retry would not pay
constexpr double usableMismatch = 0.5;  // beyond it G may precondition, but must not be used as the inverse
constexpr double usableCondition = 1e3; // of B^H S B; CG then takes 200 iterations for six digits
// The condition number left to CG may be 1 + (this times the tolerance)^2, so 50 at 0.1: a retry would cost more.
constexpr double conditionPerTolerance = 70;
constexpr double nullDirectionMismatch = 0.9; // a mismatch near 1 comes from a nearly null vector of S
constexpr double peelingStep = 3e-3;          // by which a retry tightens peeling, the dearer step to repeat
constexpr double factoringStep = 0.1;         // or its square, where the error of the factors is known to need that
constexpr int mostAttempts = 8; // enough for those steps to reach the tightest threshold, with two for HIF alone

// HIF is blamed for a miss if its own error is this share of it, and for as long as each retry lowers the miss to the
// second share.
constexpr double blamedShare = 0.5;
constexpr double helpfulRetryShare = 0.5;
constexpr double blamelessShare = 0.01; // the threshold is not the cause if, times cond S, it is this share of the miss
// A retry of peeling stops at the default's threshold, or at the error of the products, if that tightens by more than
// the first factor. It passes the latter if S is known to have an eigenvalue below the second share of it.
constexpr double leastPeelingStep = 2;
constexpr double hopelessEigenvalueShare = 0.01;

// ---- Singular operators ----
// Eigenvalues below the squared error of K cannot be told from zero, and that error is typically a tenth of its
// tolerance. The limit stays below the second number, since a very loose K may still precondition a more accurate one.
constexpr double zeroPerSquaredError = 0.01;
constexpr double largestZeroEigenvalue = 1e-10;
// The search for a null vector resolves eigenvalues down to this factor below the threshold, in so many steps of CG.
constexpr double reachOfSingularityTest = 1e9;
constexpr int mostSingularitySteps = 80;
constexpr double collapsedSquareNorm = 1e-6; // a unit vector that CG shrinks to this had no part in a null space
// Its preconditioner factors S + margin I. The margin starts at so many thresholds, above the error of the compressed
// S, and grows by the step until that is definite. HIF is at least this tight, so that it does not spoil the margin.
constexpr double firstMargin = 10;
constexpr double marginStep = 30;
constexpr double hifToleranceWithMargin = 1e-4;
constexpr double tightestAdvisedError = 1e-12; // messages do not suggest a tighter K below it, where rounding rules

// ---- Whether a factorization still belongs to its operator ----
// To check these, save under one type of product and number of ranks, load under another, and read the check in the
// view.

// The mismatch of a loaded file may exceed the saved one by this factor, since a butterfly need not be the same on
// another number of ranks, nor the random vector in another release.
constexpr double loadedMismatchAllowance = 2;
// It may exceed that again by so many product errors, times the root of the condition number: two for S, on each of two
// butterflies. Beyond the second number, G would no longer be a good preconditioner.
constexpr double loadedProductErrors = 4;
constexpr double mostButterflyShare = 0.25;
// Shifts, and products with one vector, count as unchanged within these. They lie above the rounding of a sum in
// another order.
constexpr double sameShiftTolerance = 1e-12;
constexpr double sameFingerprintTolerance = 1e-10;

// ---- Forecasts, in the units of Proposal::cost ----
// A user's product is taken to cost as much as a ray transform or a migration does. That is 50 to 100 convolutions.
constexpr double opaqueCostPerUnknown = 2000;
constexpr double regularizerCostPerUnknown = 20; // as for a stencil
constexpr double krylovCostPerUnknown = 10;      // the sums and inner products of an iteration
// Relative to an FFT, dense kernels take twice as long on a Skylake as on the processor that the rates were fitted on.
// This lies between.
constexpr double slowerMatrixProducts = 1.5;

// The products of setup and the iterations of a solve, and for each unknown the other work of setup and that of an
// application. They are fitted to the benchmark, at about 2,000 units to a microsecond of two threads. "Loose" is a
// tolerance near 0.1, as opposed to one near the default.
struct FactorRates {
  double products, work, application, iterations;
};

inline FactorRates ratesOfDense(double size) { return {size, 0.02 * size * size, 0.6 * size, 2}; }

inline FactorRates ratesOfHMatrix(double size, int axes, bool loose) {
  if (axes == 1) return loose ? FactorRates{80, 5e3, 150, 6} : FactorRates{100, 7e3, 200, 3};
  if (axes == 2) return loose ? FactorRates{50, 1.2e5, 550, 7} : FactorRates{50, 4e5, 1600, 3};
  const double side = std::cbrt(size) / 32;
  return loose ? FactorRates{50, 4e5, 750, 9} : FactorRates{50, 4e6 * side * side, 1.6e4 * side, 3};
}

// Projection leaves a dense root, whose share of the unknowns shrinks only slowly with their number.
inline FactorRates ratesOfProjection(double size, int axes, bool loose, bool probes, bool isComplex) {
  if (axes == 1) return {120, 100 * std::pow(std::log2(size), 2), 200, loose ? 6.0 : 2.0};
  const FactorRates dense = ratesOfDense(size);
  const double growth = std::pow(size / (axes == 2 ? 16384 : 4096), 0.75) * (loose ? 1 : 1.7) * (isComplex ? 2 : 1);
  const double products = (probes ? 45 : 4) * (loose ? 1 : 2) * std::pow(size, 1 - 1.0 / axes);
  if (products > 0.4 * size) return dense;
  return {products, std::min(dense.work, 1.5e5 * growth * growth), std::min(dense.application, 900 * growth),
          loose ? 10.0 : 3.0};
}

// Skeletons do not grow along a strip, but each of its entries is visited.
inline FactorRates ratesOfStrip(double size, double width, bool loose) {
  return {300, 2500 * width + size, 100 + 10 * width, loose ? 8.0 : 3.0};
}

constexpr Index widestStrip = 40;             // a leaf or two
constexpr double peelingProductsOnLine = 300; // and times the squared number of axes elsewhere
// An application is bound by reading the factors, so its cost tells their bytes. Setup holds about twice as much.
constexpr double peakBytesPerApplication = 9;

// A solve is reviewed from this step on, and is not expected to take more than so many times as long again.
constexpr Index firstReviewedStep = 8;
constexpr double mostStepsToComeOverDone = 3;
// A solve with a rough symbol starts as plain CG (see symbol/tuning.hpp for why). That goes on while it gains a digit
// in 8 steps, and once the residual has fallen by harmlessReduction, a digit in 10 on average. In solves that stop
// above that reduction, the symbol has never lost to plain CG. To judge a change, run the PcReview tests and the
// benchmark's first suite.
constexpr Index leastPlainSteps = 4;
constexpr double leastPlainRate = 0.3;
constexpr double leastMeanPlainRate = 0.22;
constexpr double harmlessReduction = 3e-3;
// These only shape what is printed.
constexpr double secondsPerCost = 1.5e-9; // on one core, between the slow and the fast processors that were measured
constexpr double costPerFlop = 0.03;
constexpr double longSetupSeconds = 10;
constexpr double manyPlainSolves = 3;
constexpr double secondsBetweenReports = 2;
// Half of Chebyshev's bound for six digits.
inline double plainIterationsFor(double condition) { return std::clamp(3.6 * std::sqrt(condition), 20.0, 1e4); }

// ---- Lanczos steps of eigenvalueRange() and normOfInverse() ----
// A single outlying eigenvector makes up N^-1/2 of the random start, and each step amplifies it by the ratio of its
// error to the others. The steps end once the square of what is left of the others is this share of its own.
constexpr double visibleOutlierMargin = 1e-2;
constexpr Index fewestCheckSteps = 4;
constexpr Index mostCheckSteps = 12;
constexpr int stepsForNormOfInverse = 10;

// ---- Memory ----
// What is kept for another shift that may never come: a dense S, or the H-matrix of a problem without a shift.
constexpr double mostKeptDenseBytes = 1e9;
constexpr double mostKeptHMatrixBytes = 5e8;
constexpr double budgetShareOfCaches = 0.25; // for that dense S, and for remembered products, which only save time

} // namespace fioinv::tuning
