#include <cmath>
#include <filesystem>
#include <fstream>

#include <gtest/gtest.h>

#include "base/cgroup.h"

namespace {

const std::string OTHER_MOUNTS = "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
                                 "37 36 0:33 / /cg/cpu rw - cgroup cgroup rw,cpu,cpuacct\n";

class Cgroup : public testing::Test {
protected:
  void SetUp() override { ASSERT_NE(mkdtemp(root.data()), nullptr); }
  void TearDown() override { std::filesystem::remove_all(root); }

  void write(const std::string &path, const std::string &text) {
    std::filesystem::create_directories(std::filesystem::path(root + path).parent_path());
    std::ofstream(root + path) << text << "\n";
  }
  void place(const std::string &groups, const std::string &mounts) {
    write("/proc/self/cgroup", groups);
    write("/proc/self/mountinfo", OTHER_MOUNTS + mounts);
  }
  double limit() { return rp_cgroup_memory_limit(root.c_str()); }

  std::string root = testing::TempDir() + "repel-cgroup-XXXXXX";
};

TEST_F(Cgroup, Version2TakesTheLeastOfAllAncestors) {
  place("0::/slurm/job_7/step_0/task_0",
        "30 22 0:26 / /sys/fs/cgroup rw shared:4 master:1 - cgroup2 cgroup2 rw,nsdelegate");
  write("/sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max");
  write("/sys/fs/cgroup/slurm/job_8/memory.max", "1000");
  EXPECT_EQ(limit(), INFINITY);
  write("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "8000000000");
  EXPECT_EQ(limit(), 8e9);
  write("/sys/fs/cgroup/slurm/job_7/memory.max", "5000000000");
  write("/sys/fs/cgroup/slurm/memory.max", "6000000000");
  EXPECT_EQ(limit(), 5e9);
}

TEST_F(Cgroup, Version1FollowsTheMemoryController) {
  place("5:cpu,cpuacct:/other\n4:blkio,memory:/slurm/job:7\n0::/",
        "40 36 0:36 / /cg/my\\040memory rw - cgroup cgroup rw,blkio,memory\n"
        "46 36 0:42 / /cg/unified rw - cgroup2 cgroup2 rw");
  write("/cg/my memory/memory.limit_in_bytes", "9223372036854771712");
  write("/cg/my memory/slurm/job:7/memory.limit_in_bytes", "4096000");
  write("/cg/my memory/other/memory.limit_in_bytes", "1000");
  write("/cg/cpu/slurm/memory.limit_in_bytes", "1000");
  write("/cg/memory.limit_in_bytes", "1000");
  EXPECT_EQ(limit(), 4096000);
}

TEST_F(Cgroup, AContainerSeesOnlyItsPartOfTheTree) {
  place("4:memory:/docker/abc/inner", "40 36 0:36 /docker/abc /cg/m ro - cgroup cgroup rw,memory\n"
                                      "41 36 0:36 /docker/ab /cg/n ro - cgroup cgroup rw,memory");
  write("/cg/n/memory.limit_in_bytes", "1000");
  write("/cg/m/memory.limit_in_bytes", "3000");
  EXPECT_EQ(limit(), 3000);
  write("/cg/m/inner/memory.limit_in_bytes", "2000");
  EXPECT_EQ(limit(), 2000);
}

TEST_F(Cgroup, AGroupOutsideTheNamespaceIsNotFollowed) {
  place("0::/../other", "30 22 0:26 / /cg/two rw - cgroup2 cgroup2 rw");
  write("/cg/two/memory.max", "1000");
  write("/cg/other/memory.max", "1000");
  EXPECT_EQ(limit(), INFINITY);
}

TEST_F(Cgroup, WithoutAReadableProcTheUsualPlacesCount) {
  EXPECT_EQ(limit(), INFINITY);
  write("/sys/fs/cgroup/memory/memory.limit_in_bytes", "7000");
  EXPECT_EQ(limit(), 7000);
  write("/sys/fs/cgroup/memory.max", "6000");
  place("nonsense\n\n0::/" + std::string(5000, 'x') + "\n4:memory:/a", " - \n1 2 - cgroup\n-");
  EXPECT_EQ(limit(), 6000);
}

} // namespace
