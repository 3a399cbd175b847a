#include "common/program.hpp"

#include "formats/text.hpp"

#include <array>
#include <chrono>
#include <dlfcn.h>
#include <iostream>
#include <mutex>
#include <thread>

namespace apps {
namespace {

std::mutex messageMutex; // the callbacks of an operator may raise errors from several threads
std::string lastMessage;
MPI_Comm failureComm = MPI_COMM_NULL; // for the barrier at which failed ranks wait for the others

PetscErrorCode keepMessage(MPI_Comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type,
                           const char *message, void *) {
  const std::lock_guard lock(messageMutex);
  if (type == PETSC_ERROR_INITIAL) lastMessage = message ? message : "";
  return code;
}

const char *messageOf(const std::exception &failure) {
  return dynamic_cast<const std::bad_alloc *>(&failure) != nullptr ? "out of memory" : failure.what();
}

void warnOfUnusedOptions() {
  for (const auto &[name, value] : unreadOptions()) {
    bool readAtExit = false;
    for (const char *prefix : {"-log_", "-malloc_", "-memory_", "-options_", "-objects_", "-mpi_", "-get_total_flops"})
      readAtExit = readAtExit || name.rfind(prefix, 0) == 0;
    if (!readAtExit) warn("the option " + name + " was not used; -help lists the options");
  }
}

} // namespace

void check(PetscErrorCode code) {
  if (code == 0) return;
  const char *kind = nullptr;
  static_cast<void>(PetscErrorMessage(code, &kind, nullptr));
  const std::lock_guard lock(messageMutex);
  if (lastMessage.find_first_not_of(' ') != std::string::npos) fail(lastMessage);
  fail("PETSc error ", code, ": ", kind ? kind : "unknown");
}

void checkMpi(int code) {
  if (code != MPI_SUCCESS) fail("MPI error ", code);
}

bool allRanksArrive() {
  int arrived = rankCount() == 1;
#if !defined(PETSC_HAVE_MPIUNI)
  MPI_Request request = MPI_REQUEST_NULL;
  checkMpi(MPI_Ibarrier(failureComm, &request));
  for (int attempt = 0; attempt < 1000; ++attempt) {
    checkMpi(MPI_Test(&request, &arrived, MPI_STATUS_IGNORE));
    if (arrived) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
#endif
  return arrived;
}

int runProgram(int argc, char **argv, const char *help, const std::function<void()> &body) {
  if (PetscInitialize(&argc, &argv, nullptr, help) != 0) return 1;
  MPI_Comm_dup(PETSC_COMM_WORLD, &failureComm);
  int status = 0;
  try {
    check(PetscPushErrorHandler(keepMessage, nullptr));
    check(FIOInvInitializePackage());
    // After each vector update OpenBLAS's threads would spin on the cores that the next product needs.
    setBlasThreads(1);
    body();
    warnOfUnusedOptions();
  } catch (const std::exception &failure) {
    const bool together = allRanksArrive();
    if (!together || thisRank() == 0) std::cerr << "error: " << messageOf(failure) << '\n';
    if (!together) MPI_Abort(PETSC_COMM_WORLD, 1);
    status = 1;
  }
  MPI_Comm_free(&failureComm);
  if (PetscPopErrorHandler() != 0 || PetscFinalize() != 0) return 1;
  return status;
}

std::map<std::string, std::string> unreadOptions() {
  PetscInt count = 0;
  char **names = nullptr;
  char **values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::map<std::string, std::string> options;
  for (PetscInt i = 0; i < count; ++i) options["-" + lowerCase(names[i])] = values[i] ? values[i] : "";
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return options;
}

int thisRank() {
  int rank = 0;
  checkMpi(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  return rank;
}

int rankCount() {
  int count = 1;
  checkMpi(MPI_Comm_size(PETSC_COMM_WORLD, &count));
  return count;
}

double largestOverRanks(double value) {
  double largest = value;
  checkMpi(MPI_Allreduce(&value, &largest, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  return largest;
}

void onFirstRank(const std::function<void()> &work) {
  std::array<char, 2048> message{};
  try {
    if (thisRank() == 0) work();
  } catch (const std::exception &failure) {
    std::snprintf(message.data(), message.size(), "%s", messageOf(failure));
  }
  checkMpi(MPI_Bcast(message.data(), message.size(), MPI_CHAR, 0, PETSC_COMM_WORLD));
  if (message[0] != 0) fail(message.data());
}

void printLine(const std::string &line) {
  if (thisRank() == 0) std::cout << line << std::endl;
}

void warn(const std::string &message) {
  if (thisRank() == 0) std::cerr << "warning: " << message << '\n';
}

std::string formatNumber(const char *format, double value) {
  std::array<char, 64> text{};
  std::snprintf(text.data(), text.size(), format, value);
  return text.data();
}

double secondsOf(const std::function<void()> &work) {
  checkMpi(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();
  work();
  return largestOverRanks(MPI_Wtime() - start);
}

void setBlasThreads(int threads) {
  if (void *set = dlsym(RTLD_DEFAULT, "openblas_set_num_threads")) reinterpret_cast<void (*)(int)>(set)(threads);
}

} // namespace apps
