/* A partial Cholesky factorisation of a pool of a kernel's items, with the caller's pivots. */
#ifndef REPEL_LINALG_POOL_H
#define REPEL_LINALG_POOL_H

#include "backend/kernel.h"
#include "base/context.h"

/* Starts as all zeros. Items are named by their place in the pool. */
typedef struct rp_pool {
  const rp_kernel *kernel;
  int32_t count, rank;
  int32_t *items;   /* the kernel's rows, the pinned ones first */
  double *residual; /* each item's Schur complement, given the pivots; 0 for a pivot */
  int32_t *pivots;
  double *columns; /* rank columns of the factor, each count long */
  int64_t column_capacity;
} rp_pool;

/* Starts afresh, with no pivots, on the pinned items and then `count` free ones. */
repel_status rp_pool_reset(rp_pool *pool, const rp_kernel *kernel, const int32_t *items,
                           int32_t count, repel_error *error);

/* Pivots on an item of positive residual, in O(count x rank). */
repel_status rp_pool_pivot(rp_pool *pool, int32_t place, repel_error *error);

/* The `rank` coefficients of the item's projection on the pivots: L_P^-1 L[P, item]. */
void rp_pool_coefficients(const rp_pool *pool, int32_t place, double *coefficients);

/* Overwrites each column with every item's coefficient on that pivot. No pivot may follow. */
repel_status rp_pool_regress(rp_pool *pool, repel_error *error);

void rp_pool_free(rp_pool *pool);

/* Sums over a kernel's pinned items. Each has a Schur complement d, given the earlier ones, which
 * is raised to the pivot floor as a chain raises it. */
typedef struct rp_pinned {
  double log_weight; /* of log d */
  double gain;       /* of L_ss / d */
} rp_pinned;

repel_status rp_weigh_pinned(const rp_kernel *kernel, rp_pinned *sums, repel_error *error);

#endif
