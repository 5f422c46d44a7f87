/* The kernels that advance down-up chains, as the host sees them. */
#ifndef REPEL_KERNELS_DOWN_UP_H
#define REPEL_KERNELS_DOWN_UP_H

#include "backend/down_up.h"
#include "walk.h"

RP_BEGIN_C

/* All that a chain reads of its model. It and what it points to are in device memory. */
typedef struct rp_device_model {
  rp_rule rule;
  double log_scale; /* of rule.scale */
  rp_device_kernel kernel;
  const rp_kernel *whole; /* the rows as they were given, which tell twins */
} rp_device_model;

/* Where a chain's state lives. Its workspace in global memory is the desk, the vectors and the
 * triangle, in that order. Shared memory holds as many leading bytes of it as are `cached`. */
typedef struct rp_down_up_layout {
  repel_precision precision;
  int32_t threads;      /* to a chain, which has a block to itself */
  int32_t rows, stride; /* of the factor, and between candidates' solutions */
  int32_t cached_bytes;
  int64_t triangle_offset, workspace_bytes;
} rp_down_up_layout;

/* What a launch needs beside the chains, draws, tally and workspaces of an rp_device_walk. */
typedef struct rp_down_up_plan {
  const rp_device_model *model;
  const int32_t *model_of; /* each chain's index in that array; NULL if there is one model */
  rp_down_up_layout layout;
} rp_down_up_plan;

/* The layout for sets of up to `items`, pinned ones included, where a block may have `shared`
 * bytes. */
rp_down_up_layout rp_down_up_layout_for(repel_precision precision, int32_t items, int32_t shared);

/* How many chains of that layout one multiprocessor of the current device runs at once. */
cudaError_t rp_down_up_residents(const rp_down_up_layout *layout, int *chains);

cudaError_t rp_launch_down_up(const rp_device_walk *job, const rp_down_up_plan *plan,
                              cudaStream_t stream);

RP_END_C
#endif
