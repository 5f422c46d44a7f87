#include "cuda/session.h"

#include <string.h>

#include "base/memory.h"
#include "cuda/visit.h"

typedef struct rp_cuda_block {
  void *start;
  bool pinned;
} rp_cuda_block;

repel_status rp_cuda_failure(bool no_memory, const char *call, const char *cause, int code,
                             repel_error *error) {
  cudaGetLastError(); /* or the next launch would report this failure as its own */
  int name = (int)strcspn(call, "(");
  if (no_memory) return RP_FAIL(error, REPEL_NO_MEMORY, "out of memory in CUDA's %.*s", name, call);
  return RP_FAIL(error, REPEL_DEVICE_FAILED, "%.*s failed on the CUDA device: %s (code %d)", name,
                 call, cause, code);
}

/* A cubin runs only within its major version, and PTX only under a driver that can compile it. */
static bool means_no_code(cudaError_t result) {
  return result == cudaErrorNoKernelImageForDevice || result == cudaErrorInvalidDeviceFunction ||
         result == cudaErrorUnsupportedPtxVersion || result == cudaErrorJitCompilerNotFound ||
         result == cudaErrorJitCompilationDisabled;
}

repel_status rp_cuda_status(cudaError_t result, const char *call, repel_error *error) {
  if (result == cudaSuccess) return REPEL_OK;
  const char *cause = cudaGetErrorString(result);
  repel_status status =
      rp_cuda_failure(result == cudaErrorMemoryAllocation, call, cause, (int)result, error);
  if (means_no_code(result))
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA module has no code that this device can run (%s): use a newer driver, "
                   "or build with -DCMAKE_CUDA_ARCHITECTURES=native",
                   cause);
  if (result == cudaErrorDevicesUnavailable)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA device is busy (%s): use another device, or the CPU back end", cause);
  return status;
}

static repel_status read_limits(int device, rp_cuda_limits *limits, repel_error *error) {
  const struct {
    int *value;
    enum cudaDeviceAttr name;
  } fields[] = {{&limits->multiprocessors, cudaDevAttrMultiProcessorCount},
                {&limits->shared_per_block, cudaDevAttrMaxSharedMemoryPerBlockOptin},
                {&limits->shared_per_multiprocessor, cudaDevAttrMaxSharedMemoryPerMultiprocessor},
                {&limits->kilohertz, cudaDevAttrClockRate}};
  for (size_t i = 0; i < RP_COUNT(fields); i++)
    RP_CUDA(error, cudaDeviceGetAttribute(fields[i].value, fields[i].name, device));
  return REPEL_OK;
}

repel_status rp_cuda_open(rp_cuda_session *session, const rp_context *context) {
  *session = (rp_cuda_session){.error = context->error};
  RP_TRY(read_limits(context->device, &session->limits, session->error));
  cudaStream_t stream = NULL;
  RP_CUDA(session->error, cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
  session->stream = stream;
  return REPEL_OK;
}

static cudaError_t free_block(rp_cuda_block block) {
  return block.pinned ? cudaFreeHost(block.start) : cudaFree(block.start);
}

/* Results were read after a checked wait, so a failure here spoils none and has no remedy. */
void rp_cuda_close(rp_cuda_session *session) {
  if (session->stream && !rp_cuda_is_forked()) {
    cudaStreamSynchronize(session->stream);
    for (int64_t i = 0; i < session->block_count; i++) free_block(session->blocks[i]);
    cudaStreamDestroy(session->stream);
    cudaGetLastError();
  }
  free(session->blocks);
  *session = (rp_cuda_session){0};
}

static repel_status allocate(rp_cuda_session *session, bool pinned, int64_t count, size_t size,
                             void *address) {
  size_t bytes = 0;
  if (count < 0 || __builtin_mul_overflow(RP_MAX(count, 1), size, &bytes) ||
      !rp_reserve(&session->blocks, &session->block_capacity, session->block_count + 1,
                  sizeof(rp_cuda_block)))
    return RP_OUT_OF_MEMORY(session->error, "a CUDA buffer");
  void *start = NULL;
  if (pinned)
    RP_CUDA(session->error, cudaMallocHost(&start, bytes));
  else
    RP_CUDA(session->error, cudaMalloc(&start, bytes));
  session->blocks[session->block_count++] = (rp_cuda_block){start, pinned};
  memcpy(address, &start, sizeof start);
  return REPEL_OK;
}

repel_status rp_cuda_alloc(rp_cuda_session *session, int64_t count, size_t size, void *address) {
  return allocate(session, false, count, size, address);
}

repel_status rp_cuda_alloc_pinned(rp_cuda_session *session, int64_t count, size_t size,
                                  void *address) {
  return allocate(session, true, count, size, address);
}

repel_status rp_cuda_release(rp_cuda_session *session, const void *block) {
  for (int64_t i = 0; i < session->block_count; i++) {
    rp_cuda_block found = session->blocks[i];
    if (found.start != block) continue;
    RP_TRY(rp_cuda_wait(session));
    session->blocks[i] = session->blocks[--session->block_count];
    return rp_cuda_status(free_block(found), "cudaFree", session->error);
  }
  return REPEL_OK;
}

static repel_status copy(rp_cuda_session *session, void *to, const void *from, int64_t count,
                         size_t size, enum cudaMemcpyKind kind) {
  if (count > 0)
    RP_CUDA(session->error, cudaMemcpyAsync(to, from, (size_t)count * size, kind, session->stream));
  return rp_cuda_wait(session);
}

repel_status rp_cuda_upload(rp_cuda_session *session, void *device, const void *host, int64_t count,
                            size_t size) {
  return copy(session, device, host, count, size, cudaMemcpyHostToDevice);
}

repel_status rp_cuda_download(rp_cuda_session *session, void *host, const void *device,
                              int64_t count, size_t size) {
  return copy(session, host, device, count, size, cudaMemcpyDeviceToHost);
}

repel_status rp_cuda_clone(rp_cuda_session *session, const void *host, int64_t count, size_t size,
                           void *address) {
  void *device = NULL;
  if (host) {
    RP_TRY(rp_cuda_alloc(session, count, size, &device));
    RP_TRY(rp_cuda_upload(session, device, host, count, size));
  }
  memcpy(address, &device, sizeof device);
  return REPEL_OK;
}

repel_status rp_cuda_wait(rp_cuda_session *session) {
  RP_CUDA(session->error, cudaStreamSynchronize(session->stream));
  return REPEL_OK;
}

repel_status rp_cuda_free_memory(rp_cuda_session *session, double *bytes) {
  size_t available = 0, total = 0;
  RP_CUDA(session->error, cudaMemGetInfo(&available, &total));
  *bytes = (double)available;
  return REPEL_OK;
}
