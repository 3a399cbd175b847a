#include "core/memory.hpp"

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>
#include <sys/resource.h>
#include <unistd.h>

namespace fioinv {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

// The number that follows the label in the file, or that opens the file when the label is empty.
double numberIn(const char *path, const std::string &label, double otherwise) {
  std::ifstream file(path);
  std::string word;
  while (word != label && file >> word) {
  }
  double number = 0;
  return file >> number ? number : otherwise;
}

} // namespace

double availableMemory(const Team &team) {
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  const double physical = page * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  const double machine = 1024 * numberIn("/proc/meminfo", "MemAvailable:", physical / 1024);
  const double group =
      numberIn("/sys/fs/cgroup/memory.max", "", unlimited) - numberIn("/sys/fs/cgroup/memory.stat", "anon", 0);
  rlimit limit{};
  const bool limited = getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  const double addresses =
      limited ? static_cast<double>(limit.rlim_cur) - page * numberIn("/proc/self/statm", "", 0) : unlimited;
  return team.sumOf(std::max(0.0, std::min(std::min(machine, group) / team.ranksOnThisMachine(), addresses)));
}

} // namespace fioinv
