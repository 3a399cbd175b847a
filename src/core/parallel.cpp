#include "core/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <omp.h>

namespace fioinv {
namespace {
std::atomic<int> threadLimit{0};
}

int threadCount() {
  if (omp_in_parallel() != 0) return 1;
  const int limit = threadLimit;
  return limit > 0 ? std::min(limit, omp_get_max_threads()) : omp_get_max_threads();
}

void setThreadLimit(int limit) { threadLimit = limit; }

void parallelFor(std::ptrdiff_t count, const std::function<void(std::ptrdiff_t)> &body) {
  const int threads = threadCount();
  if (threads == 1 || count <= 1) {
    for (std::ptrdiff_t i = 0; i < count; ++i) body(i);
    return;
  }
  std::exception_ptr failure;
  std::atomic<std::ptrdiff_t> firstFailed{count};
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    if (i > firstFailed) continue;
    try {
      body(i);
    } catch (...) {
#pragma omp critical(fioinv_failure)
      if (i < firstFailed) {
        firstFailed = i;
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

} // namespace fioinv
