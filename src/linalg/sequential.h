/* One set of a DPP from its marginal kernel K, by a factorisation whose pivots are probabilities.
 */
#ifndef REPEL_LINALG_SEQUENTIAL_H
#define REPEL_LINALG_SEQUENTIAL_H

#include "base/context.h"
#include "base/random.h"

RP_BEGIN_C

typedef struct rp_sequential {
  int32_t n;
  const double *matrix; /* K, symmetric and whole */
  int32_t least, most;  /* bounds on a set's size, which are equal for a projection */
  double window;        /* a probability this near 0 or 1 is 0 or 1 */
} rp_sequential;

/* Writes a set to `items`, which is room for n. `work` is room for n x n values. */
repel_status rp_sequential_draw(const rp_sequential *kernel, rp_random *random, double *work,
                                const rp_context *context, int32_t *items, int32_t *size);

/* Rough one-core seconds for that. */
double rp_sequential_seconds(const rp_sequential *kernel);

RP_END_C
#endif
