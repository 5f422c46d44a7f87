#include "cuda/visit.h"

#include <cuda_runtime_api.h>
#include <stdatomic.h>
#include <unistd.h>

#include "cuda/imports.h"
#include "cuda/module.h"

static atomic_int first_process;

bool rp_cuda_is_forked(void) {
  int first = atomic_load(&first_process);
  return first != 0 && first != getpid();
}

repel_status rp_cuda_check_process(repel_error *error) {
  int none = 0;
  atomic_compare_exchange_strong(&first_process, &none, getpid());
  return rp_cuda_is_forked() ? rp_cuda_refuse_fork(error) : REPEL_OK;
}

static repel_status driver_status(int result, const char *call, repel_error *error) {
  if (result == 0) return REPEL_OK;
  return RP_FAIL(error, REPEL_DEVICE_FAILED, "%s failed in the CUDA driver (code %d)", call,
                 result);
}

repel_status rp_cuda_device_open(rp_cuda_device *device, const rp_context *context) {
  repel_error *error = context->error;
  RP_TRY(rp_cuda_check_process(error));
  int (*find)(int *, int) = rp_cuda_import(RP_CUDA_DRIVER, "cuDeviceGet");
  int (*retain)(void **, int) = rp_cuda_import(RP_CUDA_DRIVER, "cuDevicePrimaryCtxRetain");
  *device = (rp_cuda_device){.get_context = rp_cuda_import(RP_CUDA_DRIVER, "cuCtxGetCurrent"),
                             .set_context = rp_cuda_import(RP_CUDA_DRIVER, "cuCtxSetCurrent")};
  if (!find || !retain || !device->get_context || !device->set_context)
    return RP_FAIL(error, REPEL_NO_DEVICE, "the CUDA driver is missing or too old");
  int handle = 0;
  RP_TRY(driver_status(find(&handle, context->device), "cuDeviceGet", error));
  int result = retain(&device->primary, handle);
  if (result == RP_DRIVER_NO_MEMORY)
    return RP_FAIL(error, REPEL_NO_MEMORY,
                   "CUDA device %d has too little free memory to start: use the CPU back end",
                   context->device);
  /* The device exists, so "invalid" is how older drivers say that it is taken. */
  if (result == RP_DRIVER_UNAVAILABLE || result == RP_DRIVER_INVALID_DEVICE)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "CUDA device %d is busy, as another process has it to itself or its compute "
                   "mode allows none: use another device, or the CPU back end",
                   context->device);
  return driver_status(result, "cuDevicePrimaryCtxRetain", error);
}

static repel_status switch_in(rp_cuda_visit *visit, const rp_cuda_device *device,
                              repel_error *error) {
  RP_TRY(rp_cuda_check_process(error));
  RP_TRY(driver_status(device->get_context(&visit->callers), "cuCtxGetCurrent", error));
  RP_TRY(driver_status(device->set_context(device->primary), "cuCtxSetCurrent", error));
  visit->device = device;
  cudaGetLastError(); /* the application may have left one of its own */
  return REPEL_OK;
}

/* If the device cannot be entered again, the work is cancelled. */
static int progress_outside(void *user, const char *stage, double fraction) {
  rp_cuda_visit *visit = user;
  const rp_cuda_device *device = visit->device;
  rp_cuda_leave(visit);
  int stop = visit->outer->progress(visit->outer->progress_user, stage, fraction);
  return !device || switch_in(visit, device, NULL) != REPEL_OK || stop;
}

repel_status rp_cuda_enter(rp_cuda_visit *visit, const rp_cuda_device *device,
                           const rp_context *context) {
  *visit = (rp_cuda_visit){.outer = context, .context = *context};
  if (context->progress) {
    visit->context.progress = progress_outside;
    visit->context.progress_user = visit;
  }
  return switch_in(visit, device, context->error);
}

void rp_cuda_enter_to_close(rp_cuda_visit *visit, const rp_cuda_device *device) {
  if (device->primary) switch_in(visit, device, NULL);
}

void rp_cuda_leave(rp_cuda_visit *visit) {
  if (visit->device) visit->device->set_context(visit->callers);
  visit->device = NULL;
}
