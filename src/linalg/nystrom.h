/* A pivoted Cholesky factor F of all of a distance kernel's items, grown by blocks of columns.
 * L - F F^T is positive semi-definite. F does not depend on the number of threads. */
#ifndef REPEL_LINALG_NYSTROM_H
#define REPEL_LINALG_NYSTROM_H

#include <stdbool.h>

#include "backend/kernel.h"
#include "base/context.h"

RP_BEGIN_C

/* It leaves out log_scale. The pinned items are the first pivots, so the other columns are a factor
 * of the free items' Schur complement. */
typedef struct rp_nystrom {
  const rp_kernel *kernel;
  int32_t rank, capacity; /* columns, counting the pinned items' */
  int32_t expected;       /* the rank that progress is measured against */
  double *rows;           /* n + pinned of them, `capacity` apart */
  int32_t *pivots;
  double *residuals; /* the diagonal of L - F F^T */
  bool *spanned;     /* a pivot or its twin, whose residual is 0 with no rounding */
  double leftover;   /* the free items' residuals, summed, with an allowance for their rounding */
  bool exhausted;    /* the residuals are all rounding noise */
  uint64_t rounds;
} rp_nystrom;

/* Fills a zeroed struct with no columns, and room for the expected number. Free it even if this
 * fails. */
repel_status rp_nystrom_create(const rp_kernel *kernel, int32_t expected, rp_nystrom *factor,
                               repel_error *error);
void rp_nystrom_free(rp_nystrom *factor);

#define RP_AUTO_NYSTROM __attribute__((cleanup(rp_nystrom_free)))

/* Adds columns until the pinned items have theirs and the leftover is at most `goal`, or until
 * there are `most`, or it is exhausted. */
repel_status rp_nystrom_grow(rp_nystrom *factor, int32_t most, double goal,
                             const rp_context *context);

static inline double *rp_nystrom_row(const rp_nystrom *factor, int64_t item) {
  return factor->rows + item * factor->capacity;
}

RP_END_C
#endif
