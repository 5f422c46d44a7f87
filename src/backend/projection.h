/* Draws from the projection DPP of k orthonormal vectors, by accept/reject (Barthelmé, Tremblay
 * and Amblard, 2023). An item's row x holds its k coordinates. Proposals are independent, in
 * proportion to |x|^2, and each is accepted with probability |W x|^2 / |x|^2, where the rows of W
 * are an orthonormal basis of what the accepted rows do not span. A Householder reflection takes
 * one row off W at each acceptance.
 *
 * The rules here are compiled for host and device, so that both see the same proposals. */
#ifndef REPEL_BACKEND_PROJECTION_H
#define REPEL_BACKEND_PROJECTION_H

#include <math.h>

#include "base/alias.h"

/* Eigenvectors, of which each sample selects some. */
typedef struct rp_projection {
  int32_t n, count;
  int32_t stride;        /* at least `count` */
  const double *vectors; /* item i's coordinate on vector j is at i * stride + j */
  const rp_alias *alias; /* n entries for each vector: the law of its squared coordinates */
} rp_projection;

/* The Philox block of a sample's proposal number `index`. */
RP_SHARED uint64_t rp_proposal_block(uint64_t index) {
  return rp_block(RP_STREAM_PROJECTION, index);
}

/* A uniform choice among the `size` selected vectors, and then its table, give an item in
 * proportion to |x|^2. Draw from the table with bits.low. */
RP_SHARED const rp_alias *rp_proposal_table(const rp_projection *projection,
                                            const int32_t *selected, int32_t size, rp_bits bits,
                                            double *uniform) {
  int32_t vector = selected[rp_take_digit(&bits.high, size)];
  *uniform = rp_unit(bits.high);
  return projection->alias + (int64_t)vector * projection->n;
}

/* I - factor v v^T turns y onto its last axis, where v is y with `last` for its last entry. */
typedef struct rp_reflection {
  double last, factor;
} rp_reflection;

RP_SHARED rp_reflection rp_reflection_of(double squared_norm, double last) {
  double norm = copysign(sqrt(squared_norm), last);
  rp_reflection reflection = {last + norm, 1 / (norm * (last + norm))};
  return reflection;
}

#endif
