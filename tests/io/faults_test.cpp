// Limits, failed allocations and the fuzzers' corpus. suite.cmake routes the calls wrapped here.
#include <functional>
#include <utility>

#include "fuzz/targets.hpp"
#include "io/files.hpp"
#include "io/write.h"

using namespace files;
namespace fs = std::filesystem;

namespace {

int64_t allocations_left = -1; // the one that brings this from 0 to -1 fails
size_t largest_allocation = 0;
double memory = 0; // 0: the machine's

bool may_allocate(size_t bytes) {
  largest_allocation = std::max(largest_allocation, bytes);
  return allocations_left < 0 || allocations_left-- > 0;
}

} // namespace

extern "C" {
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
FILE *__real_fdopen(int descriptor, const char *mode);
double __real_rp_memory_limit();

void *__wrap_calloc(size_t count, size_t size) {
  return may_allocate(count * size) ? __real_calloc(count, size) : nullptr;
}
void *__wrap_realloc(void *block, size_t size) {
  return may_allocate(size) ? __real_realloc(block, size) : nullptr;
}
FILE *__wrap_fdopen(int descriptor, const char *mode) {
  return may_allocate(0) ? __real_fdopen(descriptor, mode) : nullptr;
}
double __wrap_rp_memory_limit() {
  return memory > 0 ? memory : __real_rp_memory_limit();
}
}

namespace {

class Limits : public testing::Test {
protected:
  void SetUp() override {
    memory = 8e9;
    largest_allocation = 0;
  }
  void TearDown() override { memory = 0; }
};

class Allocation : public Limits {};
class Corpus : public Limits {};

TEST_F(Limits, AHeaderThatClaimsAHugeShapeAllocatesNothing) {
  refuses(table(npy("<f8", "4000000000, 4000000000", "")), "past the limits");
  refuses(table(npy("<f8", "18446744073709551617, 1", "")), "past the limits");
  refuses(table(npy("<f8", "2, 1000001", "")), "past the limits");
  refuses(table(npy("<f8", "100000, 100000", "")), "too large", REPEL_NO_MEMORY);
  refuses(table(npy("<f8", "20000, 20000", std::string(64, 0))), "cut short");
  refuses(sets(npy("<i4", "1000000000, 0", "")), "too large", REPEL_NO_MEMORY);
  refuses(sets(npy("<i4", "20000, 20000", "")), "cut short");
  refuses(table(market("coordinate real general\n99999999999 1 1\n")), "limit of 1000000000");
  refuses(square(market("coordinate real general\n100000 100000 1\n1 1 1\n")), "80 GB",
          REPEL_NO_MEMORY);
  refuses(square(market("array real general\n20000 20000\n1\n")), "cut short");
  refuses(edges(market("coordinate pattern general\n9 9 99999999999\n1 2\n")), "cut short");
  EXPECT_LT(largest_allocation, 1U << 20);
}

TEST_F(Limits, ReadingStopsAtHalfOfTheMemory) {
  memory = 1e6;
  refuses(table(gzip(repeat("1,2\n", 100000))), "too large", REPEL_NO_MEMORY);
  refuses(edges(gzip(repeat("1 2\n", 100000))), "too large", REPEL_NO_MEMORY);
  refuses(sets(gzip(repeat("\n", 100000))), "too large", REPEL_NO_MEMORY);
  EXPECT_LT(largest_allocation, memory);
}

TEST_F(Limits, SlowGzipBombsAndEndlessLines) {
  refuses(sets(repeat(gzip("#" + repeat("a", 1 << 20) + "\n"), 300)), "expands over 200 times");
  refuses(table(repeat(gzip(repeat("1", 1 << 20)), 70)), "line 1: longer than the limit of 64 MiB");
  refuses(table(repeat("1,", 1000002)), "line 1: more than the limit of 1000000 columns");
}

// Each failure must come back as one. Leaks show under AddressSanitizer.
void fail_each_allocation(const std::function<Reading()> &run) {
  const Reading expected = run();
  ASSERT_EQ(expected.status, REPEL_OK) << expected.error.message;
  for (int64_t spared = 0;; spared++) {
    allocations_left = spared;
    const Reading read = run();
    const bool failed = std::exchange(allocations_left, -1) < 0;
    if (!failed) {
      EXPECT_GT(spared, 0);
      return gives(read, expected.result);
    }
    refuses(read, "memory", REPEL_NO_MEMORY);
  }
}

TEST_F(Allocation, EachMayFailInTheReaders) {
  std::string many = "name,from,to,weight\n";
  for (int i = 0; i < 40; i++)
    many += "e" + std::to_string(i) + "," + std::to_string(i) + ",50,2\n";
  const std::string packed = gzip(utf16(u"\uFEFF# note\nname,x,kind\n\"a\nb\",1,u\nc,2,v\n"));
  const Ids ids({"a", "b"});
  const std::function<Reading()> readers[] = {
      [&] { return table(packed, id_column("name")); },
      [] { return square("7,3\n2,1\n1,2\n"); },
      [] { return vector("0,5\n0,25\n"); },
      [] { return table(npy("|u1", "2, 3", "\1\2\3\4\5\6", true), id_column("1")); },
      [] { return square(market("coordinate real symmetric\n2 2 1\n2 1 5\n")); },
      [&] { return edges(many, id_column("name")); },
      [] { return edges("a b\nb c\n"); },
      [] { return edges("% bip unweighted\n1 1\n"); },
      [] { return edges(npy("|u1", "1, 3", "\1\2\3")); },
      [] { return edges(market("coordinate pattern general\n2 2 2\n1 2\n2 1\n")); },
      [&] { return sets("[\"a\", \"b\"]\n[]\n", 2, &ids.names); },
      [] { return sets("1 0\n0 1\n", 2); },
      [] { return sets("sample,item\n0,1\n"); },
      [] { return sets(npy("|i1", "1, 2", "\1\2")); }};
  for (const auto &reader : readers) fail_each_allocation(reader);
}

repel_status write_sets(const std::string &path, bool interrupted, repel_error *error) {
  const int64_t offsets[] = {0, 2};
  const int32_t items[] = {1, 2};
  const repel_sets batch = {1, offsets, items};
  rp_set_writer *writer = nullptr;
  const char *kept = nullptr;
  repel_status status = rp_set_writer_open(path.c_str(), nullptr, 0, &writer, nullptr, error);
  if (status == REPEL_OK) status = rp_set_writer_add(writer, &batch, error);
  if (status == REPEL_OK)
    status = interrupted ? rp_set_writer_keep_partial(writer, &kept, error)
                         : rp_set_writer_commit(writer, error);
  rp_set_writer_free(writer);
  return status;
}

TEST_F(Allocation, EachMayFailInTheWritersAndLeavesNothing) {
  enum { WHOLE, INTERRUPTED, VALUES };
  const auto open_files = [] { return std::distance(fs::directory_iterator("/dev/fd"), {}); };
  const long before = open_files();
  for (const char *name : {"a.csv", "a.npy"})
    for (const int job : {WHOLE, INTERRUPTED, VALUES})
      fail_each_allocation([&] {
        const Folder folder;
        const double value = 0.5;
        Reading done;
        done.status = job == VALUES ? rp_write_values((folder / name).c_str(), "p", &value, nullptr,
                                                      1, nullptr, &done.error)
                                    : write_sets(folder / name, job == INTERRUPTED, &done.error);
        EXPECT_EQ(folder.entries(), done.status == REPEL_OK);
        return done;
      });
  EXPECT_EQ(open_files(), before);
}

// Every file whole, with every choice of options, and cut short at every byte.
TEST_F(Corpus, Replays) {
  for (const auto &[name, target] : fuzz::targets()) {
    int accepted = 0, refused = 0;
    for (const auto &file : fs::directory_iterator(fs::path(FUZZ_CORPUS) / name)) {
      const std::string bytes = content(file.path());
      for (size_t choice = 0; choice < fuzz::CHOICES; choice++) accepted += target(bytes, choice);
      for (size_t size = 0; size < bytes.size(); size++)
        refused += !target(bytes.substr(0, size), size);
    }
    EXPECT_GT(accepted, 0) << name;
    EXPECT_GT(refused, 0) << name;
  }
}

} // namespace
