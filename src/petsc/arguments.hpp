// Checks of the values that users pass to collective functions. All are collective, and their messages name the value
// and say what to give instead.
#pragma once

#include "core/communicator.hpp"

#include <string>

namespace fioinv {

constexpr double tightestTolerance = 1e-14;

// Ranks that disagree on a setting would take different paths, and wait for each other forever.
void requireSameOnAllRanks(const Communicator &comm, double value, const std::string &name);

// These check that too, and give the value back.
double validTolerance(const Communicator &comm, const char *name, double tolerance);
double validShift(const Communicator &comm, const char *name, double shift);
double validBudget(const Communicator &comm, const char *name, double megabytes);
void requireChoice(const Communicator &comm, const char *name, const char *type, int choice, Index choices);

} // namespace fioinv
