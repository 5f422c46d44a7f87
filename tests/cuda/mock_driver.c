/* Stands for libcuda.so.1, or for the CUDA module, in the loader's tests. */
#include <stdlib.h>

#include "backend/backend.h"

static int setting(const char *name) {
  const char *text = getenv(name);
  return text ? (int)strtol(text, NULL, 10) : 0;
}

int cuInit(unsigned flags);
int cuInit(unsigned flags) {
  return flags ? 1 : setting("MOCK_START_RESULT");
}

int cuDeviceGetCount(int *count);
int cuDeviceGetCount(int *count) {
  *count = setting("MOCK_DEVICES");
  return 0;
}

static repel_status describe(int32_t device, repel_device_info *info, repel_error *error) {
  (void)device, (void)info, (void)error;
  return REPEL_OK;
}

rp_backend repel_cuda_module = {.name = "mock", .describe = describe};

__attribute__((constructor)) static void set_version(void) {
  repel_cuda_module.version = RP_BACKEND_VERSION + setting("MOCK_VERSION_AHEAD");
}
