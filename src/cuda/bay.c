#include "cuda/bay.h"

#include "base/memory.h"

/* The most that a pool's idle bays hold, on the device and pinned. Work that needs more takes far
 * longer than allocating does. */
static const int64_t IDLE_BYTES = 512 << 20;

void rp_cuda_pool_open(rp_cuda_pool *pool) {
  pool->idle = NULL;
  pthread_mutex_init(&pool->lock, NULL);
}

static void close_all(rp_cuda_bay *bay) {
  for (rp_cuda_bay *next = NULL; bay; bay = next) {
    next = bay->next;
    rp_cuda_bay_close(bay);
  }
}

/* It takes no lock, which a fork may have left held. */
void rp_cuda_pool_close(rp_cuda_pool *pool) {
  close_all(RP_TAKE(pool->idle));
  pthread_mutex_destroy(&pool->lock);
}

void rp_cuda_pool_empty(rp_cuda_pool *pool) {
  pthread_mutex_lock(&pool->lock);
  rp_cuda_bay *idle = RP_TAKE(pool->idle);
  pthread_mutex_unlock(&pool->lock);
  close_all(idle);
}

repel_status rp_cuda_bay_take(rp_cuda_pool *pool, const rp_context *context, rp_cuda_bay **bay) {
  if (!*bay) {
    pthread_mutex_lock(&pool->lock);
    *bay = pool->idle;
    if (*bay) pool->idle = (*bay)->next;
    pthread_mutex_unlock(&pool->lock);
  }
  if (*bay) {
    (*bay)->session.error = context->error;
    return REPEL_OK;
  }
  *bay = RP_NEW(rp_cuda_bay, 1);
  if (!*bay) return RP_OUT_OF_MEMORY(context->error, "a CUDA stream");
  return rp_cuda_open(&(*bay)->session, context);
}

static int64_t all_bytes(const rp_cuda_bay *bay) {
  return rp_cuda_bay_device_bytes(bay) + bay->bytes[RP_BAY_MIRROR];
}

void rp_cuda_bay_return(rp_cuda_pool *pool, rp_cuda_bay *bay) {
  if (!bay) return;
  pthread_mutex_lock(&pool->lock);
  int64_t bytes = all_bytes(bay);
  for (const rp_cuda_bay *other = pool->idle; other; other = other->next) bytes += all_bytes(other);
  if (bytes <= IDLE_BYTES) {
    bay->next = pool->idle;
    pool->idle = RP_TAKE(bay);
  }
  pthread_mutex_unlock(&pool->lock);
  rp_cuda_bay_close(bay);
}

void rp_cuda_bay_close(rp_cuda_bay *bay) {
  if (bay) rp_cuda_close(&bay->session);
  free(bay);
}

repel_status rp_cuda_bay_reserve(rp_cuda_bay *bay, rp_bay_buffer which, int64_t bytes) {
  if (bytes <= bay->bytes[which]) return REPEL_OK;
  /* Arrays that have grown once follow the sets' sizes, and would grow again and again. */
  if (bay->bytes[which] > 0 && which != RP_BAY_WORKSPACES) bytes += bytes / 8;
  bay->bytes[which] = 0;
  RP_TRY(rp_cuda_release(&bay->session, RP_TAKE(bay->buffers[which])));
  RP_TRY(which == RP_BAY_MIRROR
             ? rp_cuda_alloc_pinned(&bay->session, bytes, 1, &bay->buffers[which])
             : rp_cuda_alloc(&bay->session, bytes, 1, &bay->buffers[which]));
  bay->bytes[which] = bytes;
  return REPEL_OK;
}

repel_status rp_cuda_bay_copy(rp_cuda_bay *bay, int64_t first, int64_t end,
                              enum cudaMemcpyKind kind) {
  unsigned char *host = bay->buffers[RP_BAY_MIRROR] + first;
  unsigned char *device = bay->buffers[RP_BAY_ARRAYS] + first;
  bool up = kind == cudaMemcpyHostToDevice;
  RP_CUDA(bay->session.error, cudaMemcpyAsync(up ? device : host, up ? host : device,
                                              (size_t)(end - first), kind, bay->session.stream));
  return REPEL_OK;
}
