/* The law of a distance kernel to within a proved total variation, with no n x n matrix.
 *
 * Let L = A + E, both positive semi-definite, where E has trace t. No set weighs more under A than
 * under L, so the two laws are within 1 - Z(A) / Z(L). Fischer's inequality gives
 * e_k(L) <= sum of e_(k-j)(A) t^j / j!, and the e_k are log-concave. So the distance is at most
 * 1 - exp(-rate t), where the rate is 1 at a free size and e_(k-1)(A) / e_k(A) at size k. */
#ifndef REPEL_EXACT_LOW_RANK_H
#define REPEL_EXACT_LOW_RANK_H

#include "exact/basis.h"
#include "linalg/nystrom.h"

RP_BEGIN_C

/* The most that a low-rank law may be from the true one, rounding included. */
#define RP_LOW_RANK_DISTANCE 1e-6

/* A law at `size`, or at the scale where the mean size is `mean_size` if that is not 0. */
typedef struct rp_wish {
  int32_t size;
  double mean_size;
} rp_wish;

/* The log of the rate, for A's eigenvalues without the kernel's scale. INFINITY if they are too few
 * for the wish. */
repel_status rp_low_rank_log_rate(const double *values, int32_t count, double log_scale,
                                  rp_wish wish, const rp_context *context, double *log_rate);

static inline double rp_low_rank_distance(double log_rate, double leftover) {
  return leftover > 0 ? -expm1(-exp(log_rate + log(leftover))) : 0;
}

/* The columns that a factor needs before its goal can be told. */
int32_t rp_low_rank_opening(const rp_kernel *kernel, rp_wish wish);

/* Grows a new factor that far, and writes a leftover at which it is within its part of
 * `distance`. More columns only lower the rate, so that goal holds. */
repel_status rp_low_rank_goal(rp_nystrom *factor, rp_wish wish, double distance,
                              const rp_context *context, double *goal);

/* Decomposes a factor of about `expected` and at most `most` columns, which counts the pinned
 * items'. The basis is NULL unless the bound is within `distance`. *crowded then tells whether more
 * columns were needed; otherwise rounding was in the way. */
repel_status rp_low_rank_spectrum(const rp_kernel *kernel, rp_wish wish, double distance,
                                  int32_t expected, int32_t most, const rp_context *context,
                                  rp_spectrum *spectrum, bool *crowded);

RP_END_C
#endif
