/* The parallel loop of an exact sampler that draws one set at a time. */
#ifndef REPEL_BASE_SAMPLER_H
#define REPEL_BASE_SAMPLER_H

#include "base/parallel.h"
#include "base/random.h"
#include "base/set_list.h"

RP_BEGIN_C

typedef struct rp_sampler {
  const void *law;
  int32_t largest;         /* no set has more items */
  int64_t workspace_bytes; /* for each thread; zeroed once, and aligned for any type */
  /* Writes a set and returns its size, or -1 if rp_worker_poll() said to stop. */
  int32_t (*draw)(const void *law, void *workspace, rp_random *random, rp_worker *worker,
                  int32_t *items);
} rp_sampler;

/* rp_exact_methods' `draw`, by that sampler. */
repel_status rp_sampler_draw(const rp_sampler *sampler, const rp_context *context, uint64_t seed,
                             uint64_t first, int64_t count, rp_set_list *sets);

/* The first of `count` ascending values that exceeds `level`, or else the last: a draw from
 * cumulative weights, to the precision of a double. It has no branch to mispredict. */
static inline int32_t rp_first_above(const double *values, int32_t count, double level) {
  int32_t first = 0;
  for (; count > 1; count -= count / 2)
    first += values[first + count / 2 - 1] <= level ? count / 2 : 0;
  return first;
}

RP_END_C
#endif
