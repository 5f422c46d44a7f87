/* The CUDA back end's chains: the functions of rp_backend, and what they share. */
#ifndef REPEL_CUDA_ENGINE_H
#define REPEL_CUDA_ENGINE_H

#include "backend/backend.h"
#include "base/once.h"
#include "cuda/bay.h"
#include "cuda/visit.h"
#include "walk.h"

RP_BEGIN_C

/* The most items in a determinantal chain's set. */
enum { RP_LARGEST_FACTOR = 16384 };

/* Once it is open, only its pool and its tables change. */
typedef struct rp_cuda_engine {
  rp_cuda_session session; /* owns the arrays */
  rp_cuda_device device;
  rp_cuda_pool pool;
  rp_once_map tables; /* by their addresses on the host */
  repel_precision precision;
  rp_device_kernel kernel;
  const rp_kernel *given; /* the target's, in host memory */
  const double *odds;     /* or NULL, if the target is the kernel */
} rp_cuda_engine;

static inline size_t rp_number_bytes(repel_precision precision) {
  return precision == REPEL_PRECISION_SINGLE ? sizeof(float) : sizeof(double);
}

repel_status rp_cuda_engine_open(const rp_target *target, repel_precision precision,
                                 const rp_context *context, rp_engine **engine);
void rp_cuda_engine_close(rp_engine *engine);
int32_t rp_cuda_capacity(const rp_engine *engine, int32_t size);
int64_t rp_cuda_width(const rp_engine *engine, int32_t capacity, const rp_context *context);
repel_status rp_cuda_advance(rp_engine *engine, rp_batch *batch, const rp_context *context);
repel_status rp_cuda_admit(rp_engine *engine, const rp_rule *rule, const rp_context *context,
                           int64_t *at_once);
void rp_cuda_release_batch(rp_engine *engine, rp_batch *batch);

/* Something of the measure's that chains read on the device. It must never change, and must outlast
 * the engine. */
typedef struct rp_cuda_table {
  const void *host;
  int64_t bytes;
  /* NULL, or for a table that holds pointers: what puts it in the session's memory. */
  repel_status (*upload)(const rp_cuda_engine *engine, const void *host, rp_cuda_session *session,
                         const void **device);
} rp_cuda_table;

/* Stores at `address` the device's copy, which is uploaded only once. A NULL `host` gives NULL. */
repel_status rp_cuda_find_table(rp_cuda_engine *engine, rp_cuda_table table,
                                const rp_context *context, void *address);

/* The layout for factors of up to `items`, pinned ones included, where a block may have `shared`
 * bytes. */
rp_walk_layout rp_cuda_factor_layout(repel_precision precision, int32_t items, int32_t shared);

/* The engine's layout for that capacity, and how many of its chains the device runs at once. The
 * device must be the current one. REPEL_UNSUPPORTED past the largest capacity. */
repel_status rp_cuda_layout(const rp_cuda_engine *engine, int32_t capacity, rp_walk_layout *layout,
                            int64_t *residents, repel_error *error);

RP_END_C
#endif
