// rp_cuda_backend() for the tests: the module's own source, on the emulator.
#include <cstdlib>
#include <string>

#include "cuda/loader.h"
#include "cuda/module.h"
#include "simt/device.hpp"

// src/cuda/loader.c, built under this name.
extern "C" repel_status rp_real_cuda_backend(int32_t device, const rp_backend **backend,
                                             repel_error *error);

static int open_scopes = 0;

simt::Scope::Scope() {
  settings() = {};
  counters() = {};
  open_scopes++;
}

simt::Scope::~Scope() {
  settings() = {};
  open_scopes--;
}

repel_status rp_cuda_backend(int32_t device, const rp_backend **backend, repel_error *error) {
#ifdef SIMT_PREFER_REAL
  const char *wanted = std::getenv("REPEL_TEST_DEVICE");
  const bool emulate = open_scopes > 0 || (wanted && std::string(wanted) == "emulator");
  if (!emulate && rp_real_cuda_backend(0, backend, nullptr) == REPEL_OK)
    return rp_real_cuda_backend(device, backend, error);
#endif
  *backend = nullptr;
  {
    std::lock_guard<std::recursive_mutex> lock(simt::device_lock());
    simt::counters().probes++;
  }
  repel_device_info info{};
  info.struct_size = sizeof info;
  RP_TRY(repel_cuda_module.describe(device, &info, error));
  *backend = &repel_cuda_module;
  return REPEL_OK;
}
