// The constants that lead from the user's tolerances to thresholds, factorizers and retries. accuracy.hpp gives the
// formulas. To measure one again, change it and run the benchmark's paper and solves suites with -pc_fioinv_monitor:
// count the attempts, the products and the iterations. The property tests in tests/inversion guard the rules.
#pragma once

#include "inversion/tuning.hpp"

namespace fioinv::tuning {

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

// ---- Memory ----
// What is kept for another shift that may never come: a dense S, or the H-matrix of a problem without a shift.
constexpr double mostKeptDenseBytes = 1e9;
constexpr double mostKeptHMatrixBytes = 5e8;
constexpr double budgetShareOfCaches = 0.25; // for that dense S, and for remembered products, which only save time

} // namespace fioinv::tuning
