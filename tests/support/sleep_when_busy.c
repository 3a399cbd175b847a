/* Preloaded into the tests, in place of the C library's sched_yield().

   With more ranks than cores, Open MPI calls sched_yield() while it waits for a message. That is quick among the ranks
   alone, but each call hands any other busy process a whole time slice, and a collective then takes hundreds of times
   as long. A rank that wakes from sleep gets its core back at once, but sleeping is slower on idle cores. So after a
   slow yield a rank sleeps instead, for a period that grows for as long as its yields stay slow. */
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const double timeSlice = 1e-3, longestPeriod = 0.25; /* in seconds */
static const int quickYieldsOfAnIdleCore = 100;             /* in a row */

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

int sched_yield(void) {
  static __thread double period, periodEnd;
  static __thread int quickYields;
  const double start = now();
  if (start < periodEnd) return usleep(1); /* the kernel's timer slack makes this about 50 microseconds */

  syscall(SYS_sched_yield);
  const double end = now();
  if (end - start > timeSlice) {
    quickYields = 0;
    if (period < longestPeriod) period += timeSlice + period / 4;
    periodEnd = end + period;
  } else if (++quickYields == quickYieldsOfAnIdleCore) {
    quickYields = 0;
    period = 0;
  }
  return 0;
}
