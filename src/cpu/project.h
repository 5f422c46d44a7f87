/* The CPU's sampler of a projection DPP: see backend/projection.h. */
#ifndef REPEL_CPU_PROJECT_H
#define REPEL_CPU_PROJECT_H

#include "backend/projection.h"
#include "base/parallel.h"
#include "cpu/isa.h"

RP_BEGIN_C

#define RP_PROJECTION_BLOCK 8 /* proposals that are judged together */

/* The doubles of workspace, aligned to a cache line, for a set of that size. */
static inline int64_t rp_projection_workspace(int32_t size) {
  const int64_t block = RP_PROJECTION_BLOCK, padded = (size + block - 1) / block * block;
  return padded * (padded + 4 * block + 1) + block * block;
}

/* Replaces the `size` selected vectors in `items` by the items of sample number `sample`.
 * It leaves them unfinished if the worker's loop is stopping. */
typedef void (*rp_project_function)(const rp_projection *projection, uint64_t seed, uint64_t sample,
                                    int32_t *items, int32_t size, double *workspace,
                                    rp_worker *worker);

RP_DECLARE_VARIANTS(void, rp_project,
                    (const rp_projection *projection, uint64_t seed, uint64_t sample,
                     int32_t *items, int32_t size, double *workspace, rp_worker *worker));

RP_END_C
#endif
