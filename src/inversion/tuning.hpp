// The constants that the methods of inversion share, and those of the choice among them. Each method has its own too.
#pragma once

#include "core/types.hpp"

#include <algorithm>
#include <cmath>

namespace fioinv::tuning {

// ---- Tolerances of factors ----
constexpr double usualTolerance = 1e-3; // the default, which is the paper's
// Beyond this tolerance an H-matrix and its HIF hardly shrink, and may be indefinite.
constexpr double loosestHMatrixTolerance = 0.1;
constexpr double usableMismatch =
    0.5; // of ||I - B^H S B||; beyond it G may precondition, but must not be used as the inverse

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

} // namespace fioinv::tuning
