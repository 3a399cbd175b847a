#include "core/memory.hpp"

#include "core/error.hpp"
#include "core/setting.hpp"
#include "core/tuning.hpp"

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <limits>
#include <sys/resource.h>
#include <unistd.h>
#if defined(__GLIBC__)
#include <malloc.h>
#endif

namespace fioinv {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

// The number that follows the label in the file, or that opens the file when the label is empty.
double numberIn(const std::string &path, const std::string &label, double otherwise) {
  std::ifstream file(path);
  std::string word;
  while (word != label && file >> word) {
  }
  double number = 0;
  return file >> number ? number : otherwise;
}

// The bytes of a control group that the system cannot take back as it can the cache of files. Shared memory and tmpfs
// are reported with that cache, but cannot be taken back. The larger of two counts is used: the page lists include
// locked files, but some sandboxes give only the counts by kind. Version 1 prefixes the labels, and has another name
// for private memory.
double heldByGroup(const std::string &statistics, const std::string &prefix, const char *privateLabel) {
  const auto sumOf = [&](std::initializer_list<const char *> labels) {
    double sum = 0;
    for (const char *label : labels) sum += numberIn(statistics, prefix + label, 0);
    return sum;
  };
  return std::max(sumOf({privateLabel, "shmem"}), sumOf({"active_anon", "inactive_anon", "unevictable"})) +
         sumOf({"slab_unreclaimable", "kernel_stack", "pagetables", "percpu", "sock"});
}

// The statistics give the limit of groups above this one, which a container does not see.
double leftInVersion1(const std::string &folder) {
  const std::string statistics = folder + "memory.stat";
  return std::min(numberIn(folder + "memory.limit_in_bytes", "", unlimited),
                  numberIn(statistics, "hierarchical_memory_limit", unlimited)) -
         heldByGroup(statistics, "total_", "rss");
}

// Above memory.high a process is not killed, but is slowed almost to a halt.
double leftInVersion2(const std::string &folder) {
  return std::min(numberIn(folder + "memory.max", "", unlimited), numberIn(folder + "memory.high", "", unlimited)) -
         heldByGroup(folder + "memory.stat", "", "anon");
}

// What a control group and those above it leave. Batch systems put a job some levels down.
double leftInGroups(const std::string &mount, std::string group, double (*leftIn)(const std::string &folder)) {
  double left = unlimited;
  for (;; group.resize(group.rfind('/'))) {
    left = std::min(left, leftIn(concatenate(mount, group, '/')));
    if (group.find('/') == std::string::npos) return left;
  }
}

// Each line is number:controllers:group. Version 2 names no controller.
double leftInControlGroups(const std::string &root) {
  double left = unlimited;
  std::ifstream memberships(root + "/proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    const size_t slash = std::min(line.find('/'), line.size());
    const std::string group = line.substr(slash);
    if (line.rfind("0::", 0) == 0) left = std::min(left, leftInGroups(root + "/sys/fs/cgroup", group, leftInVersion2));
    if (line.find("memory") < slash)
      left = std::min(left, leftInGroups(root + "/sys/fs/cgroup/memory", group, leftInVersion1));
  }
  return left;
}

} // namespace

std::string describeBytes(double bytes) {
  return concatenate(std::fixed, std::setprecision(bytes < megabyte ? 3 : 1), bytes / megabyte, " MB");
}

double availableMemory(const Communicator &comm, const std::string &root) {
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  const double physical = page * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  const double machine = 1024 * numberIn(root + "/proc/meminfo", "MemAvailable:", physical / 1024);
  const double group = leftInControlGroups(root);
  rlimit limit{};
  const bool limited = getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  const double addresses =
      limited ? static_cast<double>(limit.rlim_cur) - page * numberIn(root + "/proc/self/statm", "", 0) : unlimited;
  return comm.sumOf(std::max(0.0, std::min(std::min(machine, group) / comm.ranksOnThisMachine(), addresses)));
}

void requireFreeMemory(const Communicator &comm, double needed, const std::string &whatNeeds) {
  if (const double available = MemoryBudget::ofProduct(comm, 0, needed).bytes; needed > available)
    fail(Cause::outOfMemory, whatNeeds, " ", describeBytes(needed), " of memory, but ", describeBytes(available),
         " are free. Use a smaller grid or more machines");
}

MemoryBudget MemoryBudget::ofProduct(const Communicator &comm, double given, double expectedNeed) {
  if (given > 0) return {given, true, Holder::product};
  return {expectedNeed < tuning::negligibleBytes ? HUGE_VAL : availableMemory(comm), false, Holder::product};
}

MemoryBudget MemoryBudget::ofInverse(const Communicator &comm, double given, double alreadyHeld) {
  return {given > 0 ? given : tuning::inverseShareOfFreeMemory * availableMemory(comm) + alreadyHeld, given > 0,
          Holder::inverse};
}

void MemoryBudget::require(double needed, const std::string &purpose) const {
  if (needed <= bytes) return;
  const std::string excess = concatenate(" does not compress within the memory budget of ", describeBytes(bytes), ": ",
                                         purpose, " needs about ", describeBytes(needed), " or more. ");
  if (holder == Holder::product)
    fail(Cause::outOfMemory, "K", excess, "Loosen ", Setting::productTolerance,
         ", use smaller sizes or more machines, or raise ", Setting::productBudget);
  fail(Cause::outOfMemory, "K^H K", excess, "Check the grid (", Setting::grid, ") and the basis (", Setting::basis,
       "), loosen ", Setting::inverseTolerance, ", or raise ", Setting::inverseBudget);
}

void releaseFreedMemory([[maybe_unused]] double workingBytes) {
#if defined(__GLIBC__)
  if (workingBytes > 100 * megabyte) malloc_trim(0);
#endif
}

} // namespace fioinv
