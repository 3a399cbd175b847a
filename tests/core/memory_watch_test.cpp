// Work is held to a budget by the memory that it really takes.
#include "core/error.hpp"
#include "core/memory_watch.hpp"
#include "core/parallel.hpp"

#include <gtest/gtest.h>

namespace fioinv {
namespace {

// Takes up to so many megabytes, one a task, and gives the growth at which it ended.
double growthUnderWatch(const MemoryBudget &budget, int megabytes) {
  const double before = residentBytes();
  const MemoryWatch watch(serialCommunicator(), budget, "the test");
  const Heartbeat inner([] {}); // as a report of progress is
  std::vector<std::vector<char>> blocks;
  try {
    for (int block = 0; block < megabytes; ++block)
      parallelFor(1, [&](std::ptrdiff_t) { blocks.emplace_back(1'000'000, 'x'); });
  } catch (const Error &error) {
    EXPECT_EQ(error.cause(), Cause::outOfMemory);
    EXPECT_NE(std::string(error.what()).find("the test needs"), std::string::npos) << error.what();
  }
  return residentBytes() - before;
}

TEST(MemoryWatch, StopsWorkThatNobodyAccountedForJustPastTheUsersBudget) {
  if (residentBytes() == 0) GTEST_SKIP() << "resident memory is not known here";
  releaseFreedMemory(HUGE_VAL);
  const double growth = growthUnderWatch({100 * megabyte, true}, 200);
  EXPECT_GT(growth, 100 * megabyte);
  EXPECT_LT(growth, 115 * megabyte);
  releaseFreedMemory(HUGE_VAL);
  EXPECT_GT(growthUnderWatch({megabyte, false}, 30), 25 * megabyte);
}

} // namespace
} // namespace fioinv
