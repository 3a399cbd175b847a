#include "formats/memory_limit.hpp"

#include "formats/failure.hpp"

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <sstream>
#include <sys/resource.h>
#include <unistd.h>

namespace apps {

double memoryLimit() {
  double limit = static_cast<double>(sysconf(_SC_PAGESIZE)) * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  if (rlimit addresses{}; getrlimit(RLIMIT_AS, &addresses) == 0 && addresses.rlim_cur != RLIM_INFINITY)
    limit = std::min(limit, static_cast<double>(addresses.rlim_cur));
  for (const char *path : {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"})
    if (double bytes = 0; std::ifstream(path) >> bytes) limit = std::min(limit, bytes);
  return limit;
}

std::string gigabytesOf(double bytes) {
  std::ostringstream text;
  text << (bytes < 1e15 ? std::fixed : std::scientific) << std::setprecision(1) << bytes / 1e9 << " GB";
  return text.str();
}

void requireMemoryForArray(const Shape &shape, double encodedBytes) {
  if (const double bytes = encodedBytes + static_cast<double>(countOf(shape)) * sizeof(Complex); bytes > memoryLimit())
    fail("an array of shape ", numpyShape(shape), " needs ", gigabytesOf(bytes), " of memory, but there are ",
         gigabytesOf(memoryLimit()), ". Split it, or scale it down");
}

} // namespace apps
