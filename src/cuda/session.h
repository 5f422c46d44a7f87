/* Checked CUDA calls, and a stream that owns the memory used on it. */
#ifndef REPEL_CUDA_SESSION_H
#define REPEL_CUDA_SESSION_H

#include <cuda_runtime_api.h>
#include <stdbool.h>

#include "base/context.h"

RP_BEGIN_C

/* Of each array within a block of device memory. */
enum { RP_CUDA_ALIGNMENT = 256 };

/* A launch gives each chain so long. */
enum { RP_SLICE_MILLISECONDS = 25 };

static inline int64_t rp_round_up(int64_t value, int64_t unit) {
  return (value + unit - 1) / unit * unit;
}

/* REPEL_NO_MEMORY or REPEL_DEVICE_FAILED. The message names the function that the text `call`
 * starts with. */
repel_status rp_cuda_failure(bool no_memory, const char *call, const char *cause, int code,
                             repel_error *error);

/* A call's result as REPEL_OK, one of those, or REPEL_NO_DEVICE if the device is busy or the module
 * has no code for it. */
repel_status rp_cuda_status(cudaError_t result, const char *call, repel_error *error);

/* Returns from the caller if the call fails. Kernel launchers return a cudaError_t. */
#define RP_CUDA(error, call) RP_TRY(rp_cuda_status(call, #call, error))

typedef struct rp_cuda_limits {
  int multiprocessors;
  int shared_per_block; /* bytes, for a kernel that opts in, as rp_launch() does */
  int shared_per_multiprocessor;
  int kilohertz; /* of clock64() */
} rp_cuda_limits;

/* For one thread at a time. Declare it as `RP_AUTO_SESSION rp_cuda_session session = {0};`. */
typedef struct rp_cuda_session {
  cudaStream_t stream;
  rp_cuda_limits limits;
  struct rp_cuda_block *blocks;
  int64_t block_count, block_capacity;
  repel_error *error; /* the context's: a session that outlives that can only be closed */
} rp_cuda_session;

/* It is opened, used and closed during visits to the context's device: see cuda/visit.h. Close it
 * even if this fails. */
repel_status rp_cuda_open(rp_cuda_session *session, const rp_context *context);

/* Waits for the stream, then releases all that the session holds. */
void rp_cuda_close(rp_cuda_session *session);

#define RP_AUTO_SESSION __attribute__((cleanup(rp_cuda_close)))

/* Stores at `address` a pointer to `count` uninitialised elements, which the session owns: in
 * device memory, or in pinned host memory, the only kind to give to an asynchronous copy. */
repel_status rp_cuda_alloc(rp_cuda_session *session, int64_t count, size_t size, void *address);
repel_status rp_cuda_alloc_pinned(rp_cuda_session *session, int64_t count, size_t size,
                                  void *address);

/* Waits for the stream, then releases one of the session's blocks early. Accepts NULL. */
repel_status rp_cuda_release(rp_cuda_session *session, const void *block);

/* These three copy after the stream's earlier work, and return once the copy is complete.
 * rp_cuda_clone() allocates first, and turns a NULL `host` into a NULL pointer. */
repel_status rp_cuda_upload(rp_cuda_session *session, void *device, const void *host, int64_t count,
                            size_t size);
repel_status rp_cuda_download(rp_cuda_session *session, void *host, const void *device,
                              int64_t count, size_t size);
repel_status rp_cuda_clone(rp_cuda_session *session, const void *host, int64_t count, size_t size,
                           void *address);

repel_status rp_cuda_wait(rp_cuda_session *session);

/* The bytes of device memory that are free now. */
repel_status rp_cuda_free_memory(rp_cuda_session *session, double *bytes);

RP_END_C
#endif
