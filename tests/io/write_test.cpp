// The output formats, and files that appear whole or not at all.
#include <csignal>
#include <memory>
#include <numeric>

#include <sys/resource.h>
#include <sys/stat.h>

#include "io/digits.h"
#include "io/files.hpp"
#include "io/output_file.h"
#include "io/write.h"
#include "support/support.hpp"

using namespace files;
namespace fs = std::filesystem;

namespace {

const support::Sets THREE = {{0, 12}, {}, {3, 4, 999999999}};
const char *const FORMATS[] = {"sets.txt", "sets.jsonl", "sets.csv", "sets.npy"};

struct Writer {
  rp_set_writer *handle = nullptr;
  rp_notes notes{};
  repel_error error{};
  repel_status opened;

  explicit Writer(const std::string &path, const rp_names *ids = nullptr, int64_t first = 0)
      : opened(rp_set_writer_open(path.c_str(), ids, first, &handle, &notes, &error)) {}
  Writer(const Writer &) = delete;
  Writer &operator=(const Writer &) = delete;
  ~Writer() { rp_set_writer_free(handle); }

  repel_status add(const support::Sets &sets) {
    const support::Packed packed(sets);
    const repel_sets view = packed.view();
    return rp_set_writer_add(handle, &view, &error);
  }
  repel_status finish(const support::Sets &sets) {
    const repel_status status = opened == REPEL_OK ? add(sets) : opened;
    return status == REPEL_OK ? rp_set_writer_commit(handle, &error) : status;
  }
};

std::string written(const std::string &name, const support::Sets &sets,
                    const rp_names *ids = nullptr, int64_t first = 0) {
  const Folder folder;
  {
    Writer writer(folder / name, ids, first);
    EXPECT_EQ(writer.add({sets.front()}), REPEL_OK);
    EXPECT_EQ(writer.finish({sets.begin() + 1, sets.end()}), REPEL_OK);
  }
  EXPECT_EQ(folder.entries(), 1);
  return content(folder / name);
}

std::string npy_header(const std::string &type, const std::string &shape) {
  std::string text =
      "{'descr': '" + type + "', 'fortran_order': False, 'shape': (" + shape + "), }";
  text.resize(117, ' ');
  return std::string("\x93NUMPY\1\0\x76\0", 10) + text + "\n";
}

TEST(SetWriter, Formats) {
  EXPECT_EQ(written("a", THREE), "0 12\n\n3 4 999999999\n");
  EXPECT_EQ(written("a.jsonl", THREE), "[0,12]\n[]\n[3,4,999999999]\n");
  EXPECT_EQ(written("a.CSV", THREE, nullptr, 9),
            "sample,item\n9,0\n9,12\n10,\n11,3\n11,4\n11,999999999\n");
  EXPECT_EQ(written("a.npy", THREE),
            npy_header("<i4", "3, 3") +
                bytes_of<int32_t>({0, 12, -1, -1, -1, -1, 3, 4, 999999999}));
  EXPECT_EQ(written("a.npy", {{}, {}}), npy_header("<i4", "2, 0"));
}

TEST(SetWriter, IntegersOfEveryLength) {
  std::vector<int64_t> values = {INT64_MIN, INT64_MAX};
  for (int64_t power = 1, k = 0; k < 18; k++, power *= 10)
    values.insert(values.end(), {power - 1, power, -power, INT64_C(987654321987654321) / power});
  for (const int64_t value : values) {
    char text[RP_INTEGER_ROOM];
    EXPECT_EQ(std::string(text, rp_put_integer(text, value)), std::to_string(value));
  }
}

TEST(SetWriter, LargeSetsReadBack) {
  support::Set all(30000);
  std::iota(all.begin(), all.end(), 0);
  std::string expected = "5; 0";
  for (size_t i = 1; i < all.size(); i++) expected += " " + std::to_string(i);
  for (const char *name : FORMATS)
    gives(sets(written(name, {{5}, all, {}}), 30000), expected + "; ");
}

TEST(SetWriter, IdsAreQuoted) {
  const Ids ids({"plain", "a \"b\",c", "=1+1", "two\nlines", "-5"});
  const support::Sets all = {{0, 1, 2, 3, 4}};
  EXPECT_EQ(written("a.txt", all, &ids.names),
            "plain \"a \\\"b\\\",c\" \"=1+1\" \"two\\u000alines\" -5\n");
  EXPECT_EQ(written("a.jsonl", all, &ids.names),
            "[\"plain\",\"a \\\"b\\\",c\",\"=1+1\",\"two\\u000alines\",\"-5\"]\n");
  EXPECT_EQ(written("a.csv", all, &ids.names),
            "sample,item\n0,plain\n0,\"a \"\"b\"\",c\"\n0,'=1+1\n0,\"two\nlines\"\n0,-5\n");
  const Folder folder;
  EXPECT_NE(std::strstr(Writer(folder / "a.npy", &ids.names).notes.text, "indices"), nullptr);
}

TEST(SetWriter, SlowAnyIdReadsBackFromEveryFormat) {
  const Ids ids({"[x]",  "#1",       "a b",    "\"",     "'",
                 "'=a",  "=a",       "@b",     "+1",     "-1",
                 "-",    "\\n",      "a\r\nb", "a;b",    "\u00e9\U0001F600",
                 "NA",   "0",        "1.0",    "sample", "item",
                 "c(1)", "\x1B[31m", "%"});
  for (const char *name : FORMATS)
    for (int32_t i = 0; i < ids.names.count; i++)
      gives(sets(written(name, {{i}, {}}, &ids.names), ids.names.count, &ids.names),
            std::to_string(i) + "; ");
}

TEST(Values, EveryFormatKeepsEveryDigit) {
  const Folder folder;
  const std::vector<double> values = {0.1, 1.0 / 3, 5e-300};
  const Ids ids({"a b", "=c", "d"});
  const auto text = [&](const char *name, const rp_names *names) {
    EXPECT_EQ(
        rp_write_values((folder / name).c_str(), "p", values.data(), nullptr, 3, names, nullptr),
        REPEL_OK);
    return content(folder / name);
  };
  EXPECT_EQ(text("a.txt", nullptr), "0.1\n0.3333333333333333\n5e-300\n");
  EXPECT_EQ(text("a.txt", &ids.names), "\"a b\" 0.1\n\"=c\" 0.3333333333333333\nd 5e-300\n");
  EXPECT_EQ(text("a.csv", &ids.names), "item,p\na b,0.1\n'=c,0.3333333333333333\nd,5e-300\n");
  EXPECT_EQ(
      text("a.jsonl", nullptr),
      "{\"item\":0,\"p\":0.1}\n{\"item\":1,\"p\":0.3333333333333333}\n{\"item\":2,\"p\":5e-300}\n");
  EXPECT_EQ(text("a.npy", nullptr), npy_header("<f8", "3,") + bytes_of(values));
  gives(vector(text("a.csv", nullptr)), "0.1; 0.333333333333333; 5e-300");
}

TEST(Output, AppearsOnlyWhenCommitted) {
  for (const char *name : FORMATS) {
    const Folder folder;
    std::ofstream(folder / name) << "old";
    EXPECT_EQ(Writer(folder / name).add(THREE), REPEL_OK);
    EXPECT_EQ(Writer(folder / "new.txt").add(THREE), REPEL_OK);
    EXPECT_EQ(content(folder / name), "old");
    EXPECT_EQ(folder.entries(), 1);
  }
}

TEST(Output, NothingIsLeftToKeepAfterACommit) {
  const Folder folder;
  Writer writer(folder / "a.npy");
  fs::create_directories(folder / "a.npy/in-the-way");
  EXPECT_EQ(writer.finish(THREE), REPEL_WRITE_FAILED);
  const char *kept = "";
  EXPECT_EQ(rp_set_writer_keep_partial(writer.handle, &kept, nullptr), REPEL_OK);
  EXPECT_EQ(kept, nullptr);
  EXPECT_EQ(folder.entries(), 1);
}

TEST(Output, KeepsPermissionsAndFollowsLinks) {
  const Folder folder;
  const mode_t mask = umask(027);
  fs::create_symlink("middle", folder / "link");
  fs::create_symlink(folder / "real", folder / "middle");
  EXPECT_EQ(Writer(folder / "link").finish({{1}}), REPEL_OK);
  EXPECT_EQ(fs::status(folder / "real").permissions(), fs::perms{0640});
  fs::permissions(folder / "real", fs::perms{0604});
  EXPECT_EQ(Writer(folder / "link").finish({{2}}), REPEL_OK);
  umask(mask);
  EXPECT_EQ(fs::status(folder / "real").permissions(), fs::perms{0604});
  EXPECT_EQ(content(folder / "real"), "2\n");
  EXPECT_TRUE(fs::is_symlink(folder / "link") && fs::is_symlink(folder / "middle"));
}

TEST(Output, ABadPathFailsAtOnce) {
  const Folder folder;
  fs::create_symlink("loop", folder / "loop");
  for (const std::string &path : {folder / "no/file", folder / "", folder / "loop",
                                  folder / repeat("x", 300), std::string()}) {
    const Writer writer(path);
    EXPECT_EQ(writer.opened, REPEL_WRITE_FAILED) << path;
    EXPECT_NE(std::strstr(writer.error.message, path.c_str()), nullptr);
  }
  EXPECT_EQ(Writer(folder / (repeat("x", 251) + ".npy")).finish(THREE), REPEL_OK);
}

TEST(Output, AFullDiskIsAnErrorAndSparesTheOldFile) {
  Writer device("/dev/full");
  EXPECT_EQ(device.finish(THREE), REPEL_WRITE_FAILED);
  EXPECT_NE(std::strstr(device.error.message, "No space left"), nullptr);
  EXPECT_EQ(rp_write_values("/dev/full", "p", std::vector<double>(9).data(), nullptr, 9, nullptr,
                            nullptr),
            REPEL_WRITE_FAILED);

  rlimit saved{};
  getrlimit(RLIMIT_FSIZE, &saved);
  const rlimit small = {100, saved.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  for (const char *name : FORMATS)
    for (const size_t count : {40, 40000}) {
      const Folder folder;
      std::ofstream(folder / name) << "old";
      setrlimit(RLIMIT_FSIZE, &small);
      const repel_status status = Writer(folder / name).finish(support::Sets(count, {1, 2}));
      setrlimit(RLIMIT_FSIZE, &saved);
      EXPECT_EQ(status, REPEL_WRITE_FAILED) << name;
      EXPECT_EQ(content(folder / name), "old");
      EXPECT_EQ(folder.entries(), 1);
    }
  std::signal(SIGXFSZ, handler);
}

TEST(Output, AClosedPipeIsACancellation) {
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  const auto handler = std::signal(SIGPIPE, SIG_IGN);
  {
    Writer writer("/dev/fd/" + std::to_string(ends[1]));
    EXPECT_EQ(writer.add({{7}}), REPEL_OK);
    char passed[3] = "";
    EXPECT_EQ(read(ends[0], passed, 2), 2);
    EXPECT_STREQ(passed, "7\n");
    close(ends[0]);
    EXPECT_EQ(writer.add(THREE), REPEL_CANCELLED);
  }
  close(ends[1]);
  std::signal(SIGPIPE, handler);
}

TEST(Output, AnInterruptionKeepsEverySampleAndEveryEarlierFile) {
  for (const char *name : FORMATS) {
    const Folder folder;
    const std::string path = folder / name;
    std::ofstream(path) << "old";
    const char *kept = "";
    EXPECT_EQ(rp_set_writer_keep_partial(Writer(path).handle, &kept, nullptr), REPEL_OK);
    EXPECT_EQ(kept, nullptr);
    for (const int32_t run : {1, 2}) {
      Writer writer(path);
      writer.add({{run}, {}});
      ASSERT_EQ(rp_set_writer_keep_partial(writer.handle, &kept, nullptr), REPEL_OK);
      EXPECT_EQ(kept, path + (run == 1 ? ".partial" : ".partial.2"));
    }
    EXPECT_EQ(content(path + ".partial"), written(name, {{1}, {}}));
    EXPECT_EQ(content(path + ".partial.2"), written(name, {{2}, {}}));
    EXPECT_EQ(content(path), "old");
    EXPECT_EQ(folder.entries(), 3);
  }
}

} // namespace
