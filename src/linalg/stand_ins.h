/* A weighted sample of a kernel's free items, which estimates sums over all of them. */
#ifndef REPEL_LINALG_STAND_INS_H
#define REPEL_LINALG_STAND_INS_H

#include "backend/kernel.h"
#include "base/context.h"

/* Starts as all zeros. */
typedef struct rp_stand_ins {
  int32_t count;
  int32_t *items;     /* ascending */
  double *stands_for; /* how many items each represents */
} rp_stand_ins;

/* A systematic sample of at most `wanted` items, or all if there are no more. It is in equal parts
 * uniform, in proportion to the diagonal and, unless that is NULL, in proportion to `weights`. */
repel_status rp_stand_ins_draw(rp_stand_ins *sample, const rp_kernel *kernel, const double *weights,
                               int32_t wanted, repel_error *error);
void rp_stand_ins_free(rp_stand_ins *sample);

#endif
