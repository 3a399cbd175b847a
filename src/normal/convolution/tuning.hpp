// The constants of the convolutions. Costs are in the units of butterfly/nufft/tuning.hpp, since the choice between a
// convolution and a pair of transforms compares them. To measure them again, divide the time of a product on one thread
// by its modelled cost, for both: the ratios should agree.
#pragma once

#include "core/types.hpp"

namespace fioinv::convolution::tuning {

// ---- Shares of the accuracy ----
constexpr double transformShare = 0.3;   // for the nonuniform FFT that gives the entries of a Toeplitz matrix
constexpr double rowShare = 0.5;         // for the interpolation of any row by the segments
constexpr double finestAccuracy = 1e-14; // beyond it, more segments would only interpolate rounding errors

// ---- Segments ----
constexpr Index sampledRows = 512;  // among which the segments are first sought
constexpr Index addedRows = 64;     // at least, of those that the segments miss, to the next sample
constexpr int mostRounds = 12;      // of adding them
constexpr double sampleShare = 0.5; // of a row's error, for the sample, so that few other rows fail
constexpr Index rowsPerBlock = 128; // interpolated at a time, so that their products stay in the cache

// ---- Caches ----
constexpr Index cachedPacks = 128;     // go through all inner passes of an FFT together
constexpr Index symbolLookahead = 128; // how far ahead the symbol is prefetched, in registers
constexpr double batchBytes = 1e6;     // of spectra for each thread, which its second cache holds between the stages

// ---- Costs of one convolution ----
constexpr double costPerJob = 600;
constexpr double costPerPassPack = 2.5;    // for each pass of an FFT
constexpr double costPerMovedPack = 20;    // of the spectra: from a vector to a slab, and back
constexpr double cachedSpectraBytes = 4e6; // larger ones do not stay in the last cache beside the symbol,
constexpr double uncachedFactor = 1.25;    // and a convolution then costs this much more

// ---- Costs of the tables, beside their transforms ----
constexpr double costPerSetup = 6e5;     // planning the nonuniform FFT
constexpr double costPerSetupRow = 60;   // sorting it for that
constexpr double costPerSetupByte = 0.5; // of work space that is touched for the first time

} // namespace fioinv::convolution::tuning
