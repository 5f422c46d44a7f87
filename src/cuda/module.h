/* What the loader and the CUDA module agree on. */
#ifndef REPEL_CUDA_MODULE_H
#define REPEL_CUDA_MODULE_H

#include "backend/backend.h"

RP_BEGIN_C

#define RP_CUDA_MODULE_FILE "librepel-cuda.so"
#define RP_CUDA_MODULE_SYMBOL "repel_cuda_module"

/* What the module runs, which the library must know without loading it. */
#define RP_CUDA_TARGETS (RP_TARGET_KERNEL | RP_TARGET_ODDS)
#define RP_CUDA_METHODS (RP_PROPOSING_METHODS | RP_METHOD_BIT(REPEL_METHOD_DOWN_UP))

/* The driver's CUresult values. */
enum {
  RP_DRIVER_NO_MEMORY = 2,
  RP_DRIVER_NOT_INITIALIZED = 3,
  RP_DRIVER_STUB = 34,
  RP_DRIVER_UNAVAILABLE = 46,
  RP_DRIVER_NO_DEVICE = 100,
  RP_DRIVER_INVALID_DEVICE = 101
};

/* The module's one exported symbol. */
REPEL_API extern const rp_backend repel_cuda_module;

static inline repel_status rp_cuda_check_device(int32_t device, int count, repel_error *error) {
  if (count <= 0)
    return RP_FAIL(error, REPEL_NO_DEVICE, "the CUDA device is missing: the driver finds no GPU");
  if (device < 0 || device >= count)
    return RP_FAIL(error, REPEL_NO_DEVICE, "CUDA device %d is missing: the devices are 0 to %d",
                   device, count - 1);
  return REPEL_OK;
}

static inline repel_status rp_cuda_refuse_fork(repel_error *error) {
  return RP_FAIL(error, REPEL_NO_DEVICE,
                 "this process was forked after CUDA had started, and so cannot reach a GPU: use "
                 "the CPU back end, or start the process afresh, as Python's `spawn` does");
}

RP_END_C
#endif
