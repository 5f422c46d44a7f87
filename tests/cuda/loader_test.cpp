// The loader, in a child process and a folder of its own, with a mock driver and module.
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

#include <dlfcn.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include "cuda/loader.h"
#include "cuda/module.h"
#include "cuda/search.h"
#include "support/support.hpp"

namespace {

class Loader : public testing::Test {
protected:
  void SetUp() override {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    ASSERT_NE(mkdtemp(folder.data()), nullptr);
    std::filesystem::create_directory(folder + "/other");
    install(LOADER, "loader.so");
  }

  void TearDown() override { std::filesystem::remove_all(folder); }

  void install(const char *file, const std::string &name) {
    const std::filesystem::path path = folder + "/" + name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << std::ifstream(file).rdbuf();
  }

  // Loads a library, if one is named. Then has the loader at that place search for `name`, and
  // exits with the folder in which it found it.
  [[noreturn]] void search(const std::string &place, const char *name, const std::string &loaded) {
    if (!loaded.empty()) dlopen((folder + "/" + loaded).c_str(), RTLD_NOW);
    void *loader = dlopen((folder + "/" + place).c_str(), RTLD_NOW);
    if (!loader || chdir(folder.c_str()) != 0) _exit(100);
    auto open = reinterpret_cast<decltype(&rp_open_nvidia)>(dlsym(loader, "rp_open_nvidia"));
    char origin[PATH_MAX] = "nowhere";
    if (void *library = open("cublas", name)) dlinfo(library, RTLD_DI_ORIGIN, origin);
    std::fprintf(stderr, "%s.", origin);
    TearDown();
    _exit(0);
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
  EXPECT_EXIT(probe("MOCK_START_RESULT 3"), missing, "forked after CUDA had started.*not loaded");
  EXPECT_EXIT(probe("MOCK_START_RESULT 100"), missing, "device is missing.*not loaded");
  EXPECT_EXIT(probe("MOCK_DEVICES 2", 2), missing, "device 2 is missing.*0 to 1.*not loaded");
}

TEST_F(Loader, RefusesABrokenModuleOrOneFromAnotherRelease) {
  install(MOCK, RP_CUDA_MODULE_FILE);
  EXPECT_EXIT(probe("MOCK_DEVICES 1 MOCK_VERSION_AHEAD 1"), missing, "another release");
  std::ofstream(folder + "/" RP_CUDA_MODULE_FILE) << "not a library";
  EXPECT_EXIT(probe("MOCK_DEVICES 1"), missing, "module does not load");
}

// RUNTIME stands for any of NVIDIA's libraries. This loader takes CUDA's version for 0.
TEST_F(Loader, PrefersALoadedLibraryThenAWheelsThenTheToolkits) {
  const char *name = "libcudart.so.0", *package = "site/repel/native/loader.so";
  const testing::ExitedWithCode done{0};
  install(LOADER, package);
  install(RUNTIME, "toolkit/lib64/libcudart.so.0");
  setenv("CUDA_HOME", "toolkit", 1);
  EXPECT_EXIT(search(package, name, ""), done, "nowhere") << "a relative folder is never searched";
  setenv("CUDA_HOME", (folder + "/toolkit").c_str(), 1);
  EXPECT_EXIT(search(package, name, ""), done, "/toolkit/lib64[.]");
  install(RUNTIME, "site/nvidia/cublas/lib/libcudart.so.0");
  EXPECT_EXIT(search(package, name, ""), done, "/site/nvidia/cublas/lib[.]");
  install(RUNTIME, "site/nvidia/cu0/lib/libcudart.so.0");
  EXPECT_EXIT(search(package, name, ""), done, "/site/nvidia/cu0/lib[.]");
  install(RUNTIME, "torch/libcudart.so.0");
  EXPECT_EXIT(search(package, name, "torch/libcudart.so.0"), done, "/torch[.]");
  install(LOADER, "site/prefix/lib/loader.so");
  EXPECT_EXIT(search("site/prefix/lib/loader.so", name, ""), done, "/toolkit/lib64[.]");
  unsetenv("CUDA_HOME");
}

TEST_F(Loader, FindsTheWheelsThatALoadedRuntimeCameWith) {
  const std::string runtime = "elsewhere/nvidia/cuda_runtime/lib/libcudart.so.0";
  install(RUNTIME, runtime);
  install(LOADER, "elsewhere/nvidia/cublas/lib/libcublas.so.0");
  EXPECT_EXIT(search("loader.so", "libcublas.so.0", runtime), testing::ExitedWithCode(0),
              "/elsewhere/nvidia/cublas/lib[.]");
}

// `make test` ends with this line.
TEST(Device, IsNamed) {
  repel_device_info info{};
  info.struct_size = sizeof info;
  repel_error why{};
  const bool found = repel_device_describe(REPEL_BACKEND_CUDA, 0, &info, &why) == REPEL_OK;
  if (!found)
    std::printf("CUDA was not tested: %s\n", why.message);
  else if (support::has_gpu())
    std::printf("CUDA was tested on a GPU: %s\n", info.name);
  else
    std::printf("CUDA was tested on the EMULATOR, and on no GPU. `repel devices` says why.\n");
  EXPECT_STRNE(found ? info.name : why.message, "");
}

} // namespace
