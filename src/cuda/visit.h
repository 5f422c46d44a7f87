/* The module works in a device's primary context, and gives the thread its own back: on return,
 * and for each progress callback. It never calls cudaSetDevice(), whose effect would outlast that.
 */
#ifndef REPEL_CUDA_VISIT_H
#define REPEL_CUDA_VISIT_H

#include <stdbool.h>

#include "base/context.h"

RP_BEGIN_C

/* CUDA does not survive a fork. REPEL_NO_DEVICE in a child of the process that first asked. */
repel_status rp_cuda_check_process(repel_error *error);

/* Whether this is such a child, which must make no CUDA call, even to release something. */
bool rp_cuda_is_forked(void);

/* It needs no closing: the context stays for the life of the process, as the runtime's does. */
typedef struct rp_cuda_device {
  void *primary;
  int (*get_context)(void **context);
  int (*set_context)(void *context);
} rp_cuda_device;

/* Starts the context's device. REPEL_NO_DEVICE if another process has it to itself. */
repel_status rp_cuda_device_open(rp_cuda_device *device, const rp_context *context);

/* Declare it as `RP_AUTO_VISIT rp_cuda_visit visit = {0};`, before any session. */
typedef struct rp_cuda_visit {
  const rp_cuda_device *device;
  void *callers;
  const rp_context *outer;
  rp_context context; /* for the work during the visit */
} rp_cuda_visit;

repel_status rp_cuda_enter(rp_cuda_visit *visit, const rp_cuda_device *device,
                           const rp_context *context);

/* For a visit that only releases things. It goes ahead even if the device cannot be entered. */
void rp_cuda_enter_to_close(rp_cuda_visit *visit, const rp_cuda_device *device);

void rp_cuda_leave(rp_cuda_visit *visit);

#define RP_AUTO_VISIT __attribute__((cleanup(rp_cuda_leave)))

RP_END_C
#endif
