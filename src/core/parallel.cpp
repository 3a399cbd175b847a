#include "core/parallel.hpp"

#include "core/interrupt.hpp"
#include "core/tuning.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <omp.h>
#include <pthread.h>
#include <vector>

namespace fioinv {
namespace {

std::atomic<int> threadLimit{0};

// A forked child has none of its parent's OpenMP threads, but GNU's runtime would wait for them.
std::atomic<bool> isForked{false};
[[maybe_unused]] const int watchesForks = pthread_atfork(nullptr, nullptr, [] { isForked = true; });

// The tasks that one thread starts with.
struct alignas(64) TaskShare {
  std::atomic<std::ptrdiff_t> next{0};
  std::ptrdiff_t end = 0;
};

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

// A loop ends when its last thread does, and on a busy machine that one may be waiting for a core. So the calling
// thread keeps a credit: the time that the other threads saved it, less the time that it waited for them. When the
// credit turns negative, it works alone for a while. No result depends on this.
class ThreadBalance {
public:
  bool favoursThreads() const { return Clock::now() >= aloneUntil_; }

  void record(Seconds saved, Seconds waited) {
    credit_ = std::min(credit_ + saved - waited, tuning::mostThreadCredit);
    if (credit_ >= Seconds::zero()) return;
    aloneUntil_ = Clock::now() + std::chrono::duration_cast<Clock::duration>(
                                     std::min(-tuning::aloneForEachWait * credit_, tuning::longestAlone));
    credit_ = Seconds::zero();
  }

private:
  Seconds credit_{tuning::firstThreadCreditSeconds};
  Clock::time_point aloneUntil_;
};

// Each thread takes its own share first, so that from loop to loop the same data stay in the same core's cache.
// Then it helps the others.
template <class Body>
void runShares(std::ptrdiff_t count, int threads, const Body &body) {
  thread_local ThreadBalance balance;
  std::ptrdiff_t first = 0;
  while (first < count && !balance.favoursThreads()) body(first++);
  if (first == count) return;

  std::vector<TaskShare> shares(threads);
  for (int thread = 0; thread < threads; ++thread) {
    shares[thread].next = first + thread * (count - first) / threads;
    shares[thread].end = first + (thread + 1) * (count - first) / threads;
  }
  const Clock::time_point start = Clock::now();
  Seconds worked{};
  std::ptrdiff_t ownTasks = 0;
#pragma omp parallel num_threads(threads)
  {
    const Clock::time_point arrival = Clock::now();
    std::ptrdiff_t tasks = 0;
    for (int step = 0; step < threads; ++step) {
      TaskShare &share = shares[(omp_get_thread_num() + step) % threads];
      for (std::ptrdiff_t i = 0; share.next < share.end && (i = share.next++) < share.end; ++tasks) body(i);
    }
    if (omp_get_thread_num() == 0) {
      worked = Clock::now() - arrival;
      ownTasks = tasks;
    }
  }
  const auto othersTasks = static_cast<double>(count - first - ownTasks);
  if (ownTasks > 0) balance.record(worked * othersTasks / static_cast<double>(ownTasks), Clock::now() - start - worked);
}

} // namespace

int threadCount() {
  if (isForked || omp_in_parallel() != 0) return 1;
  const int limit = threadLimit;
  return limit > 0 ? std::min(limit, omp_get_max_threads()) : omp_get_max_threads();
}

void setThreadLimit(int limit) { threadLimit = limit; }

void parallelFor(std::ptrdiff_t count, const std::function<void(std::ptrdiff_t)> &body) {
  const int threads = threadCount();
  if (threads == 1 || count <= 1) {
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      checkForInterrupt();
      body(i);
    }
    return;
  }
  std::exception_ptr failure;
  std::atomic<std::ptrdiff_t> firstFailed{count};
  runShares(count, threads, [&](std::ptrdiff_t i) {
    if (i > firstFailed) return;
    try {
      checkForInterrupt();
      body(i);
    } catch (...) {
#pragma omp critical(fioinv_failure)
      if (i < firstFailed) {
        firstFailed = i;
        failure = std::current_exception();
      }
    }
  });
  if (failure) std::rethrow_exception(failure);
}

} // namespace fioinv
