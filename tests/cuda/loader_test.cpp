// The loader, in a child process and a folder of its own, with a mock driver and module.
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <string>

#include <dlfcn.h>
#include <gtest/gtest.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cuda/loader.h"
#include "cuda/module.h"

namespace {

class Loader : public testing::Test {
protected:
  void SetUp() override {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    ASSERT_NE(mkdtemp(folder.data()), nullptr);
    ASSERT_EQ(mkdir((folder + "/other").c_str(), 0700), 0);
    install(LOADER, "loader.so");
  }

  void TearDown() override {
    for (const std::string &place : {folder + "/other/", folder + "/"})
      for (const char *name : {"loader.so", RP_CUDA_MODULE_FILE, ""})
        std::remove((place + name).c_str());
  }

  void install(const char *file, const std::string &name) {
    std::ofstream(folder + "/" + name) << std::ifstream(file).rdbuf();
  }

  // Opens the loader by a relative name, moves to another folder, and exits with the status.
  [[noreturn]] void probe(const char *mock_settings, int device = 0) {
    std::istringstream words(mock_settings ? mock_settings : "");
    for (std::string name, value; words >> name >> value;) setenv(name.c_str(), value.c_str(), 1);
    if (mock_settings) dlopen(MOCK, RTLD_NOW);
    void *loader = chdir(folder.c_str()) == 0 ? dlopen("./loader.so", RTLD_NOW) : nullptr;
    if (!loader || chdir("other") != 0) _exit(100);
    auto find = reinterpret_cast<decltype(&rp_cuda_backend)>(dlsym(loader, "rp_cuda_backend"));
    const rp_backend *backend = nullptr;
    repel_error error{};
    repel_status status = find(device, &backend, &error);
    bool loaded = dlopen((folder + "/" RP_CUDA_MODULE_FILE).c_str(), RTLD_NOW | RTLD_NOLOAD);
    std::fprintf(stderr, "%s [%s]", backend ? backend->name : error.message,
                 loaded ? "loaded" : "not loaded");
    TearDown(); // the child made a folder of its own
    _exit(status);
  }

  std::string folder = testing::TempDir() + "repel-loader-XXXXXX";
  const testing::ExitedWithCode missing{REPEL_NO_DEVICE};
};

TEST_F(Loader, LooksBesideTheLibraryAndNeverInTheCurrentFolder) {
  install(MOCK, "other/" RP_CUDA_MODULE_FILE);
  EXPECT_EXIT(probe("MOCK_DEVICES 1"), missing, "module is missing");
  install(MOCK, RP_CUDA_MODULE_FILE);
  EXPECT_EXIT(probe("MOCK_DEVICES 1"), testing::ExitedWithCode(REPEL_OK), "mock .loaded");
}

TEST_F(Loader, LeavesTheModuleAloneWithoutADriver) {
  if (dlopen("libcuda.so.1", RTLD_LAZY)) GTEST_SKIP() << "this machine has a CUDA driver";
  install(MOCK, RP_CUDA_MODULE_FILE);
  EXPECT_EXIT(probe(nullptr), missing, "driver is missing.*not loaded");
}

TEST_F(Loader, SaysWhatIsWrongWithTheDriverOrTheDevice) {
  if (dlopen("libcuda.so.1", RTLD_LAZY | RTLD_NOLOAD)) GTEST_SKIP() << "a real driver is loaded";
  install(MOCK, RP_CUDA_MODULE_FILE);
  EXPECT_EXIT(probe("MOCK_START_RESULT 34"), missing, "driver is missing.*stub.*not loaded");
  EXPECT_EXIT(probe("MOCK_START_RESULT 803"), missing, "does not start .error 803.*not loaded");
  EXPECT_EXIT(probe("MOCK_START_RESULT 100"), missing, "device is missing.*not loaded");
  EXPECT_EXIT(probe("MOCK_DEVICES 2", 2), missing, "device 2 is missing.*0 to 1.*not loaded");
}

TEST_F(Loader, RefusesABrokenModuleOrOneFromAnotherRelease) {
  install(MOCK, RP_CUDA_MODULE_FILE);
  EXPECT_EXIT(probe("MOCK_DEVICES 1 MOCK_VERSION_AHEAD 1"), missing, "another release");
  std::ofstream(folder + "/" RP_CUDA_MODULE_FILE) << "not a library";
  EXPECT_EXIT(probe("MOCK_DEVICES 1"), missing, "module does not load");
}

} // namespace
