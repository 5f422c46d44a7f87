/* A bay is a stream, with the buffers for one load of work. Bays wait in a pool between calls, so a
 * call that is no larger than an earlier one makes no stream and no allocation. */
#ifndef REPEL_CUDA_BAY_H
#define REPEL_CUDA_BAY_H

#include <pthread.h>

#include "cuda/session.h"

RP_BEGIN_C

typedef enum rp_bay_buffer {
  RP_BAY_MIRROR, /* pinned host memory, for copies to and from the next */
  RP_BAY_ARRAYS,
  RP_BAY_WORKSPACES,
  RP_BAY_BUFFERS
} rp_bay_buffer;

typedef struct rp_cuda_bay {
  rp_cuda_session session;
  unsigned char *buffers[RP_BAY_BUFFERS];
  int64_t bytes[RP_BAY_BUFFERS];
  struct rp_cuda_bay *next;
} rp_cuda_bay;

/* Any number of threads may use one. Its functions all need a visit to its device. */
typedef struct rp_cuda_pool {
  pthread_mutex_t lock;
  rp_cuda_bay *idle;
} rp_cuda_pool;

void rp_cuda_pool_open(rp_cuda_pool *pool);
void rp_cuda_pool_close(rp_cuda_pool *pool);

/* Closes the idle bays. */
void rp_cuda_pool_empty(rp_cuda_pool *pool);

/* Gives an idle bay or a new one, unless *bay is one already. Its failures now go to the context.
 * Return or close it even if this fails. */
repel_status rp_cuda_bay_take(rp_cuda_pool *pool, const rp_context *context, rp_cuda_bay **bay);

/* Its stream must be idle. The pool closes a bay rather than hold much memory. Both accept NULL. */
void rp_cuda_bay_return(rp_cuda_pool *pool, rp_cuda_bay *bay);
void rp_cuda_bay_close(rp_cuda_bay *bay);

/* Makes a buffer at least so long. If it has to grow, what it held is lost. */
repel_status rp_cuda_bay_reserve(rp_cuda_bay *bay, rp_bay_buffer which, int64_t bytes);

/* Queues a copy of the bytes from `first` up to `end`, between the mirror and the arrays. */
repel_status rp_cuda_bay_copy(rp_cuda_bay *bay, int64_t first, int64_t end,
                              enum cudaMemcpyKind kind);

static inline int64_t rp_cuda_bay_device_bytes(const rp_cuda_bay *bay) {
  return bay ? bay->bytes[RP_BAY_ARRAYS] + bay->bytes[RP_BAY_WORKSPACES] : 0;
}

RP_END_C
#endif
