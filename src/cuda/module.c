/* The CUDA module's table. */
#include "cuda/module.h"

#include <stdio.h>

#include "cuda/engine.h"
#include "cuda/libraries.h"
#include "cuda/slates.h"
#include "cuda/spectral.h"

#ifndef RP_CUDA_NAME
#define RP_CUDA_NAME "cuda"
#endif

static repel_status describe(int32_t device, repel_device_info *info, repel_error *error) {
  int count = 0;
  RP_TRY(rp_cuda_check_process(error));
  cudaError_t result = cudaGetDeviceCount(&count);
  if (result == cudaErrorInsufficientDriver)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA driver is missing or too old: this build needs one for CUDA %d",
                   CUDART_VERSION / 1000);
  if (result != cudaErrorNoDevice) RP_TRY(rp_cuda_status(result, "cudaGetDeviceCount", error));
  RP_TRY(rp_cuda_check_device(device, count, error));
  struct cudaDeviceProp properties;
  RP_CUDA(error, cudaGetDeviceProperties(&properties, device));
  int oldest = rp_oldest_architecture();
  if (10 * properties.major + properties.minor < oldest)
    return RP_FAIL(
        error, REPEL_NO_DEVICE,
        "CUDA device %d (%.200s) has compute capability %d.%d, and this build needs %d.%d or later",
        device, properties.name, properties.major, properties.minor, oldest / 10, oldest % 10);
  snprintf(info->backend, sizeof info->backend, "%s", RP_CUDA_NAME);
  snprintf(info->name, sizeof info->name, "%.200s, compute capability %d.%d", properties.name,
           properties.major, properties.minor);
  info->count = count;
  info->memory = (int64_t)properties.totalGlobalMem;
  return REPEL_OK;
}

static repel_status traits(int32_t device, rp_device_traits *found, repel_error *error) {
  int multiprocessors = 0, ratio = 0;
  RP_TRY(rp_cuda_check_process(error));
  RP_CUDA(error, cudaDeviceGetAttribute(&multiprocessors, cudaDevAttrMultiProcessorCount, device));
  RP_CUDA(error,
          cudaDeviceGetAttribute(&ratio, cudaDevAttrSingleToDoublePrecisionPerfRatio, device));
  *found = (rp_device_traits){.multiprocessors = multiprocessors, .slow_doubles = ratio > 4};
  return REPEL_OK;
}

static const rp_spectral_backend spectral = {
    .has_solver = rp_has_cusolver,
    .solver = {rp_cuda_check_room, rp_cuda_symmetric, rp_cuda_dual},
    .open = rp_cuda_projector_open,
    .close = rp_cuda_projector_close,
    .project = rp_cuda_project};

const rp_backend repel_cuda_module = {.version = RP_BACKEND_VERSION,
                                      .name = RP_CUDA_NAME,
                                      .id = REPEL_BACKEND_CUDA,
                                      .targets = RP_CUDA_TARGETS,
                                      .methods = RP_CUDA_METHODS,
                                      .exact_width = 1 << 14,
                                      .describe = describe,
                                      .open = rp_cuda_engine_open,
                                      .close = rp_cuda_engine_close,
                                      .capacity = rp_cuda_capacity,
                                      .width = rp_cuda_width,
                                      .advance = rp_cuda_advance,
                                      .spectral = &spectral,
                                      .greedy = rp_cuda_greedy,
                                      .advance_models = rp_cuda_advance_models,
                                      .traits = traits,
                                      .admit = rp_cuda_admit,
                                      .release = rp_cuda_release_batch};
