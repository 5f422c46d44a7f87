/* The rules of greedy MAP, compiled for the host and for the device.
 *
 * Write d_t for item t's Schur complement given the members, which is what adding it multiplies the
 * determinant by. A back end runs a task like this:
 *
 *   the pinned items become members
 *   each shown item does too, in order, if rp_is_new_direction(); either way it is out
 *   an item is out if its allowance is 0, and once d is down to the pivot floor
 *   until `size` are picked, or the members reach the rank bound:
 *     stop if the largest d is under rp_least_gain()
 *     the lowest item whose d is at least rp_tie_level() of that largest is out from now on
 *     it is picked if d exceeds its doubt
 *     once as many are picked from its group as its allowance, the rest of that group is out
 *
 * An item's doubt is noises[t] plus the sum of v_s^2 noises[s], where v is its coefficients on the
 * members: what rounding alone could have left of d. As d only falls, an old value bounds it, and a
 * back end need bring up to date only the items that could still win. */
#ifndef REPEL_BACKEND_GREEDY_H
#define REPEL_BACKEND_GREEDY_H

#include <stdbool.h>

#include "backend/kernel.h"

/* Its arrays are in host memory. */
typedef struct rp_greedy_task {
  int32_t size;         /* the most picks */
  bool free_size;       /* stop when the weight would fall */
  const int32_t *shown; /* distinct items */
  int32_t shown_count;
  const int32_t *groups;     /* by item, or NULL. A negative one is no group */
  const int32_t *allowances; /* by item: how many may be picked from its group. NULL: any number */

  const rp_kernel *kernel;
  const double *noises; /* by row of the kernel */
  int32_t rank_bound;   /* on the members */

  int32_t *picks; /* room for `size` */
  int32_t count;
  bool *counted; /* if not NULL, the CPU writes whether each shown item became a member */
} rp_greedy_task;

/* Values that differ by this part of a diagonal entry differ by rounding alone. */
#define RP_TIE 1e-13

/* In the kernel's own scale. A pick that leaves the determinant as it is, is made. */
RP_SHARED double rp_least_gain(bool free_size, double log_scale) {
  return free_size ? exp(-log_scale) * (1 - RP_TIE) : 0;
}

RP_SHARED double rp_tie_level(double largest, double its_diagonal) {
  return largest - fmin(RP_TIE * its_diagonal, 1e-6 * largest);
}

/* A shown item that is all but a copy of earlier ones would add nothing but rounding errors. */
RP_SHARED bool rp_is_new_direction(double complement, double diagonal, double doubt) {
  return complement > fmax(doubt, 1e-10 * diagonal);
}

#endif
