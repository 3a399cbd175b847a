// The constants that lead from the user's tolerances to thresholds, methods and retries. docs/tolerances.md gives the
// formulas. To measure one again, change it and run the benchmark's paper and solves suites with -pc_fioinv_monitor:
// count the attempts, the products and the iterations. The property tests in tests/inversion guard the rules.
#pragma once

#include "core/types.hpp"

namespace fioinv::tuning {

// ---- The estimate of the spectrum ----
constexpr Index mostSpectrumSteps = 20; // of Lanczos; a wrong guess at the lower end costs only a retry
// The lowest Ritz value has settled if two steps lower it by less than this. An unresolved one falls like 1 / steps^2.
constexpr double settledFall = 1.08;
constexpr double unseenFactor = 30;          // how far below an unresolved Ritz value the true end is taken to lie
constexpr double allowedAsymmetry = 1e-3;    // far above the rounding of single precision, far below a wrong adjoint
constexpr double asymmetryOfDoubles = 1e-11; // above what their rounding gives, in products and in the test itself
// Rounding in double precision gives no eigenvalue so far below zero, over the norm, nor does a noisier product give
// one of so many times its noise.
constexpr double leastPlainlyNegative = 1e-8;
constexpr double noisesOfEigenvalue = 10;

// ---- Remembered products ----
// Remembering k of them takes 20 N k^2 operations. Up to the first size that is a tenth of a second for all N. Up to
// the second it serves the spectrum and the survey, which beyond it are less than a twentieth of N.
constexpr Index largestWhollyRemembered = 600;
constexpr Index largestPartlyRemembered = 3500;
constexpr Index partlyRememberedProducts = 140;
// They no longer serve a threshold within this factor of their rounding.
constexpr double leastThresholdOverRounding = 1e3;

// ---- The survey ----
constexpr double largestShareOfSurvey = 0.04; // of N products, which are lost if S is then formed whole
// S does not compress if the far block has this share of its full rank, in singular values above so many tolerances
// of the mean eigenvalue. A random S has a share of 0.2 to 0.7, and the tails of an instrument's S one below 0.03.
constexpr double incompressibleShare = 0.1;
constexpr double incompressibleTolerances = 2;

// ---- Thresholds ----
constexpr double usualTolerance = 1e-3; // the default, which is the paper's
// Beyond this tolerance an H-matrix and its HIF hardly shrink, and may be indefinite.
constexpr double loosestHMatrixTolerance = 0.1;
constexpr double tightestThreshold = 4e-15; // a few roundings of the norm of S
constexpr double largestPeelError = 0.05;   // in B^H S B, which still gains CG more than a digit an iteration
// In 2D and 3D the bound on that error is seldom reached within this factor, and the cost rises steeply with accuracy.
constexpr double slackOfErrorBound = 5;
// What HIF's face stages drop grows like the fourth root of the condition number. Their product is held to this.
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

// ---- Cheaper products for a loose inverse ----
// A relative error e in K moves the eigenvalues of G S by up to 2 e sqrt(cond S), and typically by a tenth of that.
// The error of the products is this many tolerances over sqrt(cond S).
constexpr double productErrorPerTolerance = 2;
constexpr double loosestProductError = 0.03; // beyond it, a nonuniform FFT gets no cheaper
// The cost of a product grows with its digits. A second operator pays if it needs at most this share of them.
constexpr double cheapDigitShare = 0.6;
constexpr double surveyedProductError = 1e-6; // the default, so that a looser product leads to the same method

// ---- The check, and retries ----
constexpr double goodMismatch = 0.25;   // CG gains about a digit an iteration, so a retry would not pay
constexpr double usableMismatch = 0.5;  // beyond it G may precondition, but does not stand for the inverse
constexpr double usableCondition = 1e3; // of B^H S B; CG then takes 200 iterations for six digits
// The condition number left to CG may be 1 + (this times the tolerance)^2, so 50 at 0.1: a retry would cost more.
constexpr double looseness = 70;
constexpr double lostDirection = 0.9; // a mismatch near 1 is that of a direction on which S nearly vanishes
constexpr double peelingStep = 3e-3;  // by which a retry tightens peeling, the dearer step to repeat
constexpr double factoringStep = 0.1; // or its square, where the error of the factors is known to need that
constexpr int mostAttempts = 8;       // enough for those steps to reach the tightest threshold, with two for HIF alone

// ---- Whether a factorization still belongs to its operator ----
// To check these, save under one type of product and number of ranks, load under another, and read the check in the
// view.

// The check of a loaded file may exceed the saved one by this factor, since a butterfly need not be the same on another
// number of ranks, nor the probe in another release.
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
// Beside an FFT, dense kernels take twice as long on a Skylake as on the processor of the forecasts. This lies between.
constexpr double slowerMatrixProducts = 1.5;
// A solve is reviewed from this step on, and is not expected to take more than so many times as long again.
constexpr Index firstReviewedStep = 8;
constexpr double mostStepsToComeOverDone = 3;
// Plain CG goes on while it gains a digit in 8 steps, and below the harmless reduction a digit in 10 on average. Down
// to that reduction the symbol was not seen to lose. To judge a change, run the PcReview tests and the first suite.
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

} // namespace fioinv::tuning
