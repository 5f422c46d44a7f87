/* The kernels that make greedy picks, as the host sees them. */
#ifndef REPEL_KERNELS_GREEDY_H
#define REPEL_KERNELS_GREEDY_H

#include <cuda_runtime_api.h>

#include "backend/greedy.h"

RP_BEGIN_C

typedef enum rp_greedy_state {
  RP_GREEDY_FRESH,
  RP_GREEDY_CHOOSING,
  RP_GREEDY_SWEEPING, /* the items at `level` or above are due to be brought up to date */
  RP_GREEDY_DONE,
  RP_GREEDY_FULL /* it needs room for more members */
} rp_greedy_state;

/* A task and its progress. It and all that it points to are in device memory. */
typedef struct rp_device_greedy {
  rp_greedy_task task; /* without its kernel */
  rp_kernel kernel;
  double least_gain, level;
  rp_greedy_state state;
  int32_t capacity, rank; /* of the members */
  int32_t seated;         /* of the pinned and the shown items */
  double *bounds;         /* by item: its complement given its first `depths` members, or -1 */
  int32_t *depths;
  double *solutions; /* `capacity` for each row, unless the kernel is linear */
  int32_t *members;
  double *axes;  /* dim for each member, as in cpu/simd/pivots.h */
  double *lower; /* `capacity` for each member */
  double *work;  /* `capacity` */
} rp_device_greedy;

/* Queues one round for each of the tasks, the largest of which has so many items: a block makes the
 * picks that are beyond doubt, and then the whole grid brings up to date what could win the next.
 */
cudaError_t rp_launch_greedy_round(rp_device_greedy *tasks, int32_t count, int32_t items,
                                   int multiprocessors, cudaStream_t stream);

RP_END_C
#endif
