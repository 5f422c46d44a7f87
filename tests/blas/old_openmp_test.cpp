// This program runs as if its OpenMP were too old to retire its threads before a fork.
#include <cstring>

#include "support/support.hpp"
#include "support/threads.hpp"

using namespace support;

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
extern "C" {
void *__real_dlsym(void *library, const char *name);
void *__wrap_dlsym(void *library, const char *name) {
  return std::strcmp(name, "omp_pause_resource_all") == 0 ? nullptr : __real_dlsym(library, name);
}
}
// NOLINTEND(bugprone-reserved-identifier)

namespace {

TEST(OldOpenMp, AForkedChildDrawsTheSameSetsOnOneThread) {
  repel_run_options options = run_options(REPEL_METHOD_DOWN_UP, 512, REPEL_STEPS_AUTO, 1);
  options.threads = 2;
  auto draw = [&] { return sample(synthetic("clusters:n=40"), options); };
  Sets expected = draw();
  EXPECT_TRUE(holds_in_child([&] { return draw() == expected; }));
  EXPECT_EQ(rp_context_plain(2, nullptr).threads, 2);
}

} // namespace
