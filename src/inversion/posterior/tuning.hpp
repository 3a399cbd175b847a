// The constants of the error bars. tests/inversion/posterior_test.cpp holds the claimed errors against the true ones.
#pragma once

#include "core/types.hpp"

namespace fioinv::posterior::tuning {

// ---- Samples ----
constexpr Index usualSamples = 200;  // a variance to 7%, before the control variate
constexpr Index usualProbes = 128;   // of a log-determinant that is estimated
constexpr Index checkingProbes = 16; // of one that the factors give
constexpr Index fewestSamplesToRegress = 8;
constexpr double hopedUnexplained = 0.02; // the share of the sampling variance that a very good control variate leaves
constexpr Index groupsOfControls = 8;     // whose spread gives the error of the control variate
constexpr double mostControlsPerSample = 32; // more would gain little, and a product with A may be dear
constexpr double halvesPerStep = 3;          // the cost of a step of CG: two halves, and S as a third
// The error of a log-determinant is so many standard deviations, widened as Student's t is for few degrees of freedom.
constexpr double deviationsOfLogDeterminant = 3;
constexpr double wideningPerFreedom = 4;

// ---- Shares of the tolerance ----
// The rigorous bound on what CG leaves may be this share of the error of sampling, or of the tolerance.
constexpr double krylovShareOfSampling = 0.3;
constexpr double krylovShare = 0.8;
constexpr double loosestQuadrature = 1e-2; // the relative residual of a probe, whose square is the bias
// K is built again if the bound on its effect exceeds the first share, and then so that the bound is the second.
constexpr double productShareKept = 0.1;
constexpr double productShareWanted = 0.01;
constexpr double mismatchMargin = 1.25; // a few steps of Lanczos see the ends of the spectrum from inside
constexpr double roundingPerCondition = 2e-16;
constexpr double roundingOfSums = 1e-14; // and of the quadrature

// ---- The condition number, which tells how accurate K must be ----
constexpr int stepsForNorm = 5;           // of Lanczos, which finds the top of a spectrum quickly
constexpr double lowestWithFactors = 0.5; // the smallest eigenvalue of B^H S B that is assumed for factors
// With the symbol, CG looks for it until the residual is this over sqrt(N), below one eigenvector's share of noise.
constexpr double loneEigenvalueResidual = 0.1;

// ---- CG ----
constexpr Index mostSteps = 10000;
constexpr double keptResidualBytes = 5e8; // later residuals are computed a second time
constexpr Index entriesPerBlock = 1 << 19;
constexpr Index widestBlock = 32;
constexpr Index widthOfHalves = 64;
constexpr Index mostObservedEntries = 1 << 22;
// Of the trapezoid rule in the logarithm of the shift. The first leaves exp(-2 pi^2 / step), the second exp(-tail / 2).
constexpr double quadratureStep = 0.55;
constexpr double quadratureTail = 72;

// ---- Costs, in the units of Proposal::cost ----
// Exact results are preferred to samples up to this much work, about 20 s of two threads, which is a guess. Beyond it
// the cheaper is taken, since the forecast of factors is far too low in the cases where they go on to fail.
constexpr double affordableWork = 4e10;
constexpr double expectedStepsOfSymbol = 60; // from 30 to 150 on the benchmark's instruments
constexpr double expectedStepsOfFactors = 10;

} // namespace fioinv::posterior::tuning
