// The constants of the core layer that trade speed or accuracy. Block sizes that only have to fit a cache stand beside
// their loops. "A guess" marks a value for which no measurement is on record.
#pragma once

#include "core/types.hpp"

#include <chrono>

namespace fioinv::tuning {

// ---- Interpolative decompositions ----
// To measure these again, time interpolateByQR() against addGram() and interpolateGram() on one matrix, and compare the
// residuals.

// Pivoted QR is the faster way while the matrix fits in the cache, which is taken to hold 512 kB.
constexpr Index mostEntriesForQR = 32768;
// Forming a^H a halves the digits, so it resolves a only down to this fraction of the largest column, in double and in
// single precision.
constexpr double gramResolution = 1e-7;
constexpr double singleGramResolution = 2e-3;
// Pivots of a Gram matrix below this share of gramResolution^2, relative to the largest, are rounding errors.
constexpr double gramRoundingShare = 0.1;
// Pivoted QR runs in single precision if its threshold is at least this many single roundings of the largest column. A
// smaller pivot would not be resolved.
constexpr double roundingsOfPivot = 30;

// ---- Threads on a busy machine ----
// No result depends on these. To judge a change, time products on two threads, both on a quiet machine and beside other
// work that takes every core.

// The saved time that may be set against later waits. It is a few time slices of the scheduler, so that a rare wait on
// a quiet machine changes nothing.
constexpr std::chrono::duration<double> mostThreadCredit{0.02};
// The saved time that a thread starts with. A guess.
constexpr double firstThreadCreditSeconds = 0.002;
// After a net loss the calling thread works alone for this many times that loss, up to a limit. Both are guesses.
constexpr double aloneForEachWait = 50;
constexpr std::chrono::duration<double> longestAlone{0.25};

// Less memory than this is taken without asking the system what is free, which would take as long as the work.
constexpr double negligibleBytes = 4e6;
// Without a budget, the inverse may take this share of the free memory. The rest is left for the solver's vectors.
constexpr double inverseShareOfFreeMemory = 0.9;

// ---- A memory budget that the user gave ----
// To judge a change, run tests/python/test_budget.py, which compares the peak of resident memory with the budget.

// Work may pass the budget by this share, or by the negligible bytes, before it is stopped.
constexpr double budgetSlackShare = 0.03;
// From this share of the budget on, freed pages are given back to the system.
constexpr double budgetShareToRelease = 0.75;
// Reading the resident memory takes some microseconds, and a thread touches about a megabyte of new pages in this time.
constexpr std::chrono::microseconds memoryCheckInterval{500};

} // namespace fioinv::tuning
