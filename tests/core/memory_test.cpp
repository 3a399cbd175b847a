// The default memory budget, on made-up /proc and /sys folders.
#include "core/error.hpp"
#include "core/memory.hpp"

#include <filesystem>
#include <fstream>
#include <gtest/gtest.h>
#include <unistd.h>

namespace fioinv {
namespace {

class AvailableMemory : public ::testing::Test {
protected:
  void SetUp() override { write("/proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 5000 kB\n"); }
  void TearDown() override { std::filesystem::remove_all(root_); }

  void write(const std::string &path, const std::string &content) const {
    std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
    std::ofstream(root_ + path) << content;
  }
  double available() const { return availableMemory(serialCommunicator(), root_); }

private:
  std::string root_ = concatenate(::testing::TempDir(), "fioinv-memory-", getpid());
};

TEST_F(AvailableMemory, IsWhatTheMachineHasUnlessAGroupHasLess) {
  EXPECT_EQ(available(), 5000 * 1024);
  write("/proc/self/cgroup", "0::/\n");
  write("/sys/fs/cgroup/memory.max", "max\n");
  EXPECT_EQ(available(), 5000 * 1024);
  write("/sys/fs/cgroup/memory.max", "70000\n");
  EXPECT_EQ(available(), 70000);
}

TEST_F(AvailableMemory, HonoursTheLimitOfABatchJobAboveTheTask) {
  write("/proc/self/cgroup", "0::/batch/job_7/task_0\n");
  write("/sys/fs/cgroup/batch/job_7/task_0/memory.max", "max\n");
  write("/sys/fs/cgroup/batch/job_7/memory.max", "30000\n");
  write("/sys/fs/cgroup/batch/job_7/memory.stat", "file 9\nanon 1000\n");
  EXPECT_EQ(available(), 29000);
}

TEST_F(AvailableMemory, ReadsTheFirstVersionOfControlGroups) {
  write("/proc/self/cgroup", "5:cpu:/other\n4:memory:/job_7\n");
  write("/sys/fs/cgroup/memory/job_7/memory.limit_in_bytes", "30000\n");
  write("/sys/fs/cgroup/memory/job_7/memory.stat", "rss 1\ntotal_rss 2000\n");
  EXPECT_EQ(available(), 28000);
}

TEST_F(AvailableMemory, CountsSharedMemoryButNotTheCacheOfFiles) {
  write("/proc/self/cgroup", "0::/\n");
  write("/sys/fs/cgroup/memory.max", "1000\n");
  write("/sys/fs/cgroup/memory.stat", "anon 50\nfile 930\nshmem 900\n");
  EXPECT_EQ(available(), 50);
  write("/sys/fs/cgroup/memory.stat", "anon 50\nfile 930\nkernel_stack 1\npagetables 2\nshmem 800\nshmem_thp 700\n"
                                      "inactive_anon 820\nactive_anon 30\ninactive_file 30\nunevictable 100\n"
                                      "slab_reclaimable 9\nslab_unreclaimable 4\n");
  EXPECT_EQ(available(), 43);
}

TEST_F(AvailableMemory, StopsWhereTheGroupIsThrottled) {
  write("/proc/self/cgroup", "0::/pod/box\n");
  write("/sys/fs/cgroup/pod/box/memory.max", "1000\n");
  write("/sys/fs/cgroup/pod/box/memory.high", "max\n");
  write("/sys/fs/cgroup/pod/box/memory.stat", "anon 50\n");
  EXPECT_EQ(available(), 950);
  write("/sys/fs/cgroup/pod/box/memory.high", "600\n");
  EXPECT_EQ(available(), 550);
  write("/sys/fs/cgroup/pod/memory.high", "700\n");
  write("/sys/fs/cgroup/pod/memory.stat", "anon 250\nshmem 100\n");
  EXPECT_EQ(available(), 350);
  write("/sys/fs/cgroup/pod/memory.high", "300\n");
  EXPECT_EQ(available(), 0);
}

TEST_F(AvailableMemory, CountsSharedMemoryAndUnseenLimitsInTheFirstVersion) {
  write("/proc/self/cgroup", "4:cpu,memory:/box/7\n0::/\n"); // a container has its own group at the top of the mount
  write("/sys/fs/cgroup/memory/memory.limit_in_bytes", "1000\n");
  write("/sys/fs/cgroup/memory/memory.stat", "shmem 1\ntotal_cache 930\ntotal_rss 50\ntotal_shmem 900\n");
  EXPECT_EQ(available(), 50);
  write("/sys/fs/cgroup/memory/memory.stat",
        "hierarchical_memory_limit 980\ntotal_rss 50\ntotal_inactive_anon 900\ntotal_active_anon 50\n");
  EXPECT_EQ(available(), 30);
}

} // namespace
} // namespace fioinv
