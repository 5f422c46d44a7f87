/* The CUDA back end's chains: the functions of rp_backend, and what they share. */
#ifndef REPEL_CUDA_ENGINE_H
#define REPEL_CUDA_ENGINE_H

#include "backend/backend.h"
#include "cuda/session.h"
#include "walk.h"

RP_BEGIN_C

/* It does not change once it is open. */
typedef struct rp_cuda_engine {
  rp_cuda_session session; /* owns the arrays */
  int32_t device;
  repel_precision precision;
  rp_device_kernel kernel;
  const rp_kernel *given; /* the target's, in host memory */
  const double *odds;     /* or NULL, if the target is the kernel */
} rp_cuda_engine;

static inline size_t rp_number_bytes(repel_precision precision) {
  return precision == REPEL_PRECISION_SINGLE ? sizeof(float) : sizeof(double);
}

static inline int64_t rp_round_up(int64_t value, int64_t unit) {
  return (value + unit - 1) / unit * unit;
}

repel_status rp_cuda_engine_open(const rp_target *target, repel_precision precision,
                                 const rp_context *context, rp_engine **engine);
void rp_cuda_engine_close(rp_engine *engine);
int32_t rp_cuda_capacity(const rp_engine *engine, int32_t size);
int64_t rp_cuda_width(const rp_engine *engine, int32_t capacity, const rp_context *context);
repel_status rp_cuda_advance(rp_engine *engine, rp_batch *batch, const rp_context *context);

/* The layout for factors of up to `items`, pinned ones included, where a block may have `shared`
 * bytes. */
rp_walk_layout rp_cuda_factor_layout(repel_precision precision, int32_t items, int32_t shared);

/* The engine's layout for that capacity, and how many of its chains the device runs at once. The
 * device must be the current one. REPEL_UNSUPPORTED past the largest capacity. */
repel_status rp_cuda_layout(const rp_cuda_engine *engine, int32_t capacity, rp_walk_layout *layout,
                            int64_t *residents, repel_error *error);

RP_END_C
#endif
