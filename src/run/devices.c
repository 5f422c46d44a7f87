/* The public description of a back end's device. */
#include <stdio.h>

#include "cpu/backend.h"
#include "cuda/loader.h"

repel_status repel_device_describe(repel_backend which, int32_t device, repel_device_info *info,
                                   repel_error *error) {
  const rp_backend *backend = rp_cpu_backend();
  repel_device_info full = {.struct_size = sizeof full};
  if (which != REPEL_BACKEND_CPU && which != REPEL_BACKEND_CUDA)
    return RP_FAIL(error, REPEL_INVALID, "name the back end to describe: the CPU or CUDA");
  RP_TRY(rp_struct_check(info, "info", error));
  if (which == REPEL_BACKEND_CUDA) RP_TRY(rp_cuda_backend(device, &backend, error));
  RP_TRY(backend->describe(device, &full, error));
  snprintf(full.backend, sizeof full.backend, "%s", backend->name);
  rp_struct_export(info, &full);
  return REPEL_OK;
}
