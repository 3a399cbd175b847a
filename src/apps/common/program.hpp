// What the programs share: PETSc's error codes as exceptions, owned handles, printing and timing.
#pragma once

#include "../../petsc/owned.hpp"
#include "formats/failure.hpp"

#include <fioinv.h>

#include <functional>
#include <map>
#include <memory>

namespace apps {

// Throws a Failure with PETSc's message unless the code is 0.
void check(PetscErrorCode code);
void checkMpi(int code);

using OwnedVec = fioinv::Owned<Vec>;
using OwnedMat = fioinv::Owned<Mat>;
using OwnedKSP = fioinv::Owned<KSP>;
using OwnedPC = fioinv::Owned<PC>;
using OwnedViewer = fioinv::Owned<PetscViewer>;

// Runs body between PetscInitialize and PetscFinalize. A Failure ends every rank with one message and exit status 1.
int runProgram(int argc, char **argv, const char *help, const std::function<void()> &body);

// After a Failure: whether every rank has failed too, within ten seconds. If not, the others are stuck in a collective
// call, and the program cannot go on.
bool allRanksArrive();

// The options that nothing has read yet, such as {"-n", "64"}, with names in lower case. They stay unread.
std::map<std::string, std::string> unreadOptions();

int thisRank();
int rankCount();
double largestOverRanks(double value);

// Runs work on rank 0 alone; what it throws is thrown on every rank.
void onFirstRank(const std::function<void()> &work);

void printLine(const std::string &line);

// On the error stream, from rank 0.
void warn(const std::string &message);

// A number in a printf format.
std::string formatNumber(const char *format, double value);

// The wall time of the slowest rank. Collective.
double secondsOf(const std::function<void()> &work);

// Does nothing unless the BLAS is OpenBLAS.
void setBlasThreads(int threads);

} // namespace apps
