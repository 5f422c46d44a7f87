/* The launcher of the batched projection sampler: see backend/projection.h for the algorithm. */
#ifndef REPEL_KERNELS_EXACT_DRAW_H
#define REPEL_KERNELS_EXACT_DRAW_H

#include <cuda_runtime_api.h>

#include "backend/projection.h"

RP_BEGIN_C

/* Where a block stands, between launches. All zeros is the start. */
typedef struct rp_projection_place {
  int64_t finished; /* samples of its own: block b takes b, b + blocks, ... */
  uint64_t round;   /* of 32 proposals, within the sample */
  double factor;    /* of the reflection in hand */
  int32_t phase, cursor;
  int32_t rank, next_lane;
} rp_projection_place;

/* All pointers are to device memory. */
typedef struct rp_projection_job {
  rp_projection projection;
  uint64_t seed, first;
  int64_t count;
  const int64_t *offsets; /* count + 1; the arrays below start at the first of them */
  const int32_t *selected;
  int32_t *items;
  rp_projection_place *places; /* one for each block */
  double *workspaces;          /* likewise; NULL if they are in shared memory */
  int64_t workspace_doubles;
  int64_t cycles; /* after which a launch pauses */
} rp_projection_job;

typedef struct rp_projection_shape {
  int threads;
  int resident; /* blocks on one multiprocessor */
  int64_t workspace_doubles;
  bool in_shared;
} rp_projection_shape;

/* The shape of a launch whose sets have at most `size` items. */
cudaError_t rp_projection_shape_for(int32_t size, rp_projection_shape *shape);

cudaError_t rp_launch_projection(const rp_projection_job *job, const rp_projection_shape *shape,
                                 int blocks, cudaStream_t stream);

RP_END_C
#endif
