/* Whether a symmetric matrix's eigenvalues lie in [0, 1], found without computing them. */
#ifndef REPEL_LINALG_UNIT_RANGE_H
#define REPEL_LINALG_UNIT_RANGE_H

#include <stdbool.h>

#include "base/context.h"

RP_BEGIN_C

enum { RP_RANK_UNKNOWN = -1 };

/* What counts as 0 or 1. An eigenvalue within `narrow` of an end does, and one beyond `wide` does
 * not. Unless `allowed`, a matrix that has any within `wide` is left undecided. */
typedef struct rp_ends {
  double narrow, wide;
  bool allowed;
} rp_ends;

typedef struct rp_unit_range {
  bool holds;      /* none lies outside [0, 1] by over narrow / 2. If false, nothing is known */
  bool projection; /* all count as 0 or 1. If false, some eigenvalue is beyond `wide` of both */
  bool below_one;  /* none counts as 1. If false, one may */
  int32_t rank;    /* how many do not count as 0, or RP_RANK_UNKNOWN */
  double trace;
} rp_unit_range;

/* Costs two Cholesky factorisations, or less at a low rank. `work` is room for n x n values. */
repel_status rp_unit_range_find(int32_t n, const double *matrix, rp_ends ends, double *work,
                                const rp_context *context, rp_unit_range *range);

RP_END_C
#endif
