/* How det L_S changes when an item takes the place of each member of one set S, for many items.
 *
 * With c = L_S^-1 L[S,t], mu the diagonal of L_S^-1, and d the Schur complement of t, swapping
 * member s for t multiplies the determinant by r_st = d mu_s + c_s^2. Given the rest of the set,
 * t holds that place with probability r_st over the sum of r_s. over all items. The sum of those
 * chances over s, averaged over sets, is t's marginal. Copies of a member get the same as it.
 *
 * From one set, that can be |S| times too low for a member and the items like it, because most of
 * their marginal comes from sets that hold none of them. The leverage makes up for that. It shares
 * among them, in proportion to c_s^2, the chance that a set holds one. */
#ifndef REPEL_LINALG_SWAPS_H
#define REPEL_LINALG_SWAPS_H

#include <stdbool.h>

#include "linalg/pool.h"
#include "linalg/stand_ins.h"

/* Starts as all zeros. */
typedef struct rp_swaps {
  rp_pool factor; /* of the pinned items, then the members */
  int32_t size;
  double *mu;
  double *stays;  /* for each member, 1 over the sum of its ratios */
  double *shares; /* and the leverage of a copy of it */
  double ridge;   /* the d at which an item is as likely added as not; infinite at a fixed size */
} rp_swaps;

/* For a set of positive probability. The stand-ins estimate the sums over all items. */
repel_status rp_swaps_open(rp_swaps *swaps, const rp_kernel *kernel, bool fixed,
                           const int32_t *members, int32_t size, const rp_stand_ins *stand_ins,
                           const rp_context *context);
void rp_swaps_free(rp_swaps *swaps);

#define RP_AUTO_SWAPS __attribute__((cleanup(rp_swaps_free)))

/* One item against the set. */
typedef struct rp_challenger {
  int32_t place; /* in the list of items */
  int32_t item;
  bool is_member;
  double complement;    /* d */
  const double *ratios; /* r_st, for each member */
  double marginal;      /* this set's estimate, which is right on average */
  double leverage;      /* no less, and safer from one set. They sum to at most about 2 |S| */
} rp_challenger;

typedef void (*rp_challenge)(void *data, const rp_challenger *challenger);

/* Calls `visit`, from several threads, for each of `count` ascending items, or for 0 to count - 1
 * if `items` is NULL. No value depends on the threads. Costs O(size^2) for each item. */
repel_status rp_swaps_visit(const rp_swaps *swaps, const int32_t *items, int32_t count,
                            const rp_context *context, rp_challenge visit, void *data);

#endif
