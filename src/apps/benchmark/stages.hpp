// The measurements that the suites share. Each adds its figures to a record, and is collective.
#pragma once

#include "benchmark/gauges.hpp"
#include "benchmark/instrument_cases.hpp"
#include "benchmark/instruments.hpp"
#include "benchmark/record.hpp"
#include "common/solver.hpp"

namespace apps {

// With the size, the ranks and the threads.
Record newRecord(const std::string &problem, std::int64_t n, int dim);

// K with its channels, built as the case and the options say.
Problem buildProduct(const InstrumentCase &run, const Instrument &instrument, Record &record);

void note(Record &record, const std::string &stage, const Cost &cost);

// batchcg runs its own, threaded recurrences only in KSPMatSolve(), so it gets a block of one column.
Solve solveOnce(const Solver &solver, Vec data, Vec x);

// Runs CG to rtol for about so many seconds at most, and extrapolates the rest. The record must hold the product's
// time. completeCount is that of the last smaller run that came to its end, or 0; this run may replace it.
void measurePlainSolve(const Solver &solver, Vec data, double rtol, double seconds, double &completeCount,
                       Record &record);

// Sets fioinv up, with this tolerance unless the options name another, solves and applies it.
void measureInverse(const Solver &solver, Vec data, double tolerance, Record &record);

} // namespace apps
