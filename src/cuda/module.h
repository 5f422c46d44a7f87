/* What the loader and the CUDA module agree on. */
#ifndef REPEL_CUDA_MODULE_H
#define REPEL_CUDA_MODULE_H

#include "backend/backend.h"

RP_BEGIN_C

#define RP_CUDA_MODULE_FILE "librepel-cuda.so"
#define RP_CUDA_MODULE_SYMBOL "repel_cuda_module"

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

RP_END_C
#endif
