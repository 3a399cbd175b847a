// The constants of the PETSc layer. "A guess" marks a value that works in the tests, and for which no measurement is on
// record.
#pragma once

#include "core/types.hpp"

namespace fioinv::tuning {

// ---- Probes of a user's Mat ----
// Each compares two results on a random vector. They agree to rounding if a property holds, and otherwise differ far
// more, so any value in between serves. To check one, print that difference for the Mats in tests/petsc.

// These four are loose enough for a shell that computes in single precision. They decide whether its adjoint matches,
// whether it may serve as a Hermitian Mat, whether it is complex-linear, and whether it is a submatrix of another.
constexpr double adjointTolerance = 1e-4;
constexpr double allowedMatAsymmetry = 1e-4;
constexpr double complexLinearTolerance = 1e-6;
constexpr double submatrixTolerance = 1e-6;
// These three allow only for rounding in double precision, since a Mat that fails them is still served, in a more
// general way. They decide whether a shell's block product is right, whether an unflagged Pmat is Hermitian, and
// whether PETSc's normal matrix is a multiple of K^H K.
constexpr double blockProductTolerance = 1e-10;
constexpr double hermitianTolerance = 1e-11;
constexpr double sameProductTolerance = 1e-12;
constexpr int adjointProbes = 2; // in case one pair of vectors hides a wrong adjoint by chance
// Amat is taken for K only if G K^H undoes it with at most this share of the error that G leaves. G is preferred
// because it is Hermitian. A guess.
constexpr double forwardAdvantage = 0.8;

// ---- Memory ----

// Lower bounds on memory, by which an impossible size is refused before anything is allocated. K needs a few vectors
// and a butterfly of the least rank, and G at least its diagonal blocks.
constexpr double leastBytesPerRowOrColumn = 128;
constexpr double leastFactorBytesPerColumn = 256;
// A PetscSF transfer that is larger than this frees its buffers afterwards. A guess.
constexpr Index mostBytesKeptInForest = Index{1} << 21;

// ---- Estimates of 2-norms ----

// SLEPc's test is on the residual. This one puts the eigenvalue within about 2% of the largest, and so the norm within
// 1%. The size of its basis and the limit on its restarts are guesses.
constexpr double twoNormResidual = 1e-2;
constexpr int twoNormBasisSize = 12;
constexpr int twoNormRestarts = 20;

// ---- Batched CG ----

constexpr Index rowsPerTile = 8192; // a few microseconds of work

// ---- A missing grid ----

// Factoring a smaller S densely takes about as many products as compressing it on the right grid. So such an S gets no
// warning of a missing grid, and its ordering is not probed.
constexpr Index fewestUnknownsToNeedGrid = 1000;

// ---- The break-even ----
// The view runs plain CG for the time of the last solve plus this share of the time of setup. So a break-even above 8
// is measured, and a lower one is extrapolated from the recent rate of convergence.
constexpr double plainTrialShare = 0.125;
constexpr Index fewestPlainTrialSteps = 8;

// ---- Choosing, keeping and replacing the inverse ----

// A shell's data may change by this much, in the norm that CG sees, before a rough inverse is built again. Factors
// tolerate a change as large as their own error, up to the second number. Both are guesses.
constexpr double changeThatOutdatesRoughInverse = 0.2;
constexpr double changeThatOutdatesAnyFactors = 0.5;
// A solve with a rough inverse weighs its remaining iterations against factors once in so many iterations.
constexpr Index iterationsBetweenReviews = 4;
// A solve may start without G only if K has fewer than so many rows for each column. With more, S has no cluster of
// small eigenvalues that plain CG could ignore.
constexpr Index rowsPerColumnForPlainStart = 2;
constexpr double costPerStoredEntry = 1.5; // of a product with a dense or sparse Mat; see Proposal::cost

// ---- The test of -pc_fioinv_error_tol ----

// An estimated error above this share of the previous one has reached the level of rounding, and ends the solve.
constexpr double stagnantErrorRatio = 0.5;
// Each estimate costs a product, so the next waits until the residual has fallen to at most this share. A guess.
constexpr double residualRatioBetweenErrorTests = 0.25;

// ---- Hessians that are not positive definite ----
// To judge a change, count the shifts that -pc_fioinv_monitor prints in a run of TAO.

// The first shift of a singular Hessian, relative to its norm, lies well above the rounding of products. Its growth
// from one attempt to the next is a guess.
constexpr double firstShiftOfSingular = 1e-9;
constexpr double growthIfSingular = 100;
// An indefinite one is first shifted by so many times its lowest eigenvalue, which turns that into its modulus.
constexpr double growthIfIndefinite = 2;
constexpr int hessianLanczosSteps = 30; // to estimate that eigenvalue. A guess

// ---- TAO's bounds ----
// To judge a change, time examples/tutorials/nonnegative_image.c and count its setups with -pc_fioinv_monitor.

// G is corrected for at most so many times sqrt(N) unknowns that have reached their bounds, or have been set free. A
// new setup on a 2D grid costs some tens of sqrt(N) products and applications, and a correction should cost less. An
// unknown at its bound is paid for once, and one that was set free at each change.
constexpr double removedPerRoot = 8;
constexpr double addedPerRoot = 2;
// The limits for small N. Both are guesses.
constexpr Index removedAtAnySize = 256;
constexpr Index addedAtAnySize = 32;
// Every rank factors a dense matrix of this order.
constexpr Index removedAtMost = 4096;
// A corrected G is kept up to this error, with which CG gains more than a digit an iteration, or up to a multiple of
// the error of the uncorrected G. So many steps of the power method measure it.
constexpr double acceptedCorrectionError = 0.1;
constexpr double correctionErrorPerMismatch = 2;
constexpr int correctionPowerSteps = 3;

// ---- Guards around PETSc's Krylov methods ----
// These follow from the range of a double and from thresholds inside PETSc, so there is nothing to time.

// If the norm of S is more decades than this away from 1, residuals may come near PETSc's absolute tolerance of 1e-50,
// so that is lifted. Beyond the second number, squares of entries may leave the range, so the system is rescaled.
constexpr double decadesAboveTolerance = 30;
constexpr double decadesOfSafeSquares = 80;
// A larger shift shrinks the preconditioned residual towards 1e-30, which GMRES takes for an exact solution.
constexpr double largestShiftOverNorm = 1e24;
// The true residual of an LSQR around another PC may exceed its tolerance by this factor (a guess). No tolerance counts
// as tighter than the second number, below which LSQR's own residual may part from the true one.
constexpr double lsqrResidualSlack = 10;
constexpr double lsqrRoundingLevel = 1e-9;
// fiocompare believes a method's claim of convergence whenever the true relative residual is below this.
constexpr double residualAlwaysConverged = 1e-4;

} // namespace fioinv::tuning
