#include "exact/low_rank.h"

#include "base/memory.h"
#include "exact/conditional.h"
#include "exact/factor_basis.h"

/* Parts of the distance: for the factor, and for that with its least eigenvectors dropped. The rest
 * is for rounding. The usual solver may take a part of it. */
static const double FACTOR_SHARE = 0.4, TRIMMED_SHARE = 0.7, SOLVER_SHARE = 0.1;

/* With q_j = e_j / e_(j-1), one more value x makes it (q_j + x) / (1 + x / q_(j-1)). */
static double log_ratio(const double *values, int32_t count, int32_t size, double *ratios) {
  for (int32_t i = 0; i < count; i++) {
    for (int32_t j = RP_MIN(i, size - 1); j > 0; j--)
      ratios[j] = (ratios[j] + values[i]) / (1 + values[i] / ratios[j - 1]);
    ratios[0] += values[i];
  }
  return -log(ratios[size - 1]);
}

repel_status rp_low_rank_log_rate(const double *values, int32_t count, double log_scale,
                                  rp_wish wish, const rp_context *context, double *log_rate) {
  bool scaled = wish.mean_size > 0;
  *log_rate = wish.size == REPEL_ANY_SIZE && !scaled ? log_scale : INFINITY;
  if (scaled ? count <= wish.mean_size : wish.size < 1 || count < wish.size) return REPEL_OK;
  RP_AUTO double *work = RP_NEW(double, count);
  if (!work) return RP_OUT_OF_MEMORY(context->error, "the low-rank bound");
  for (int32_t j = 0; scaled && j < count; j++) work[j] = log(values[j]);
  *log_rate = scaled ? rp_conditional_tilt(work, count, wish.mean_size)
                     : log_ratio(values, count, wish.size, work);
  return REPEL_OK;
}

/* The factor's turn, or NULL, and its rate. */
static repel_status find_turn(const rp_nystrom *factor, rp_wish wish, double distance,
                              const rp_context *context, rp_basis **turn, double *log_rate) {
  rp_context summing = rp_context_part(context, 0, 0.9), solving = rp_context_part(context, 0.9, 1);
  RP_AUTO double *gram = NULL;
  RP_TRY(rp_factor_gram(factor, &summing, &gram));
  for (int graded = 0; graded < 2; graded++) {
    rp_basis_release(RP_TAKE(*turn));
    *log_rate = INFINITY;
    RP_TRY(rp_factor_turn(factor, gram, graded, &solving, turn));
    if (!*turn) break;
    int32_t count = (*turn)->count;
    RP_TRY(rp_low_rank_log_rate((*turn)->values, count, factor->kernel->log_scale, wish, context,
                                log_rate));
    double solvers_error = count > 0 ? count * RP_ROUNDOFF * (*turn)->values[0] : 0;
    if (rp_low_rank_distance(*log_rate, solvers_error) <= SOLVER_SHARE * distance) break;
  }
  return REPEL_OK;
}

int32_t rp_low_rank_opening(const rp_kernel *kernel, rp_wish wish) {
  double size = fmax(wish.size, wish.mean_size);
  return kernel->pinned + (int32_t)fmin(1.25 * size + 8, kernel->n);
}

repel_status rp_low_rank_goal(rp_nystrom *factor, rp_wish wish, double distance,
                              const rp_context *context, double *goal) {
  RP_TRY(rp_nystrom_grow(factor, rp_low_rank_opening(factor->kernel, wish), 0, context));
  double log_rate = factor->kernel->log_scale;
  RP_AUTO_BASIS rp_basis *turn = NULL;
  if (wish.size != REPEL_ANY_SIZE || wish.mean_size > 0) /* a rough rate will do */
    RP_TRY(find_turn(factor, wish, 1, context, &turn, &log_rate));
  *goal = FACTOR_SHARE * distance * exp(-log_rate);
  return REPEL_OK;
}

/* How many eigenvectors to keep. The others join the leftover. */
static int32_t trim(const rp_basis *turn, double log_rate, double distance, double *leftover) {
  int32_t count = turn->count;
  for (; count > 1; count--) {
    double more = *leftover + turn->values[count - 1] + turn->errors[count - 1];
    if (rp_low_rank_distance(log_rate, more) > TRIMMED_SHARE * distance) break;
    *leftover = more;
  }
  return count;
}

repel_status rp_low_rank_spectrum(const rp_kernel *kernel, rp_wish wish, double distance,
                                  int32_t expected, int32_t most, const rp_context *context,
                                  rp_spectrum *spectrum, bool *crowded) {
  *spectrum = (rp_spectrum){0};
  rp_context stage = rp_context_stage(context, "low-rank factor");
  rp_context opening = rp_context_part(&stage, 0, 0), growing = rp_context_part(&stage, 0, 0.4);
  rp_context solving = rp_context_part(&stage, 0.4, 0.65);
  rp_context turning = rp_context_part(&stage, 0.65, 1);
  RP_AUTO_NYSTROM rp_nystrom factor = {0};
  double goal = 0, log_rate = 0;
  RP_TRY(rp_nystrom_create(kernel, expected, &factor, context->error));
  RP_TRY(rp_low_rank_goal(&factor, wish, distance, &opening, &goal));
  RP_TRY(rp_nystrom_grow(&factor, most, goal, &growing));
  *crowded = factor.leftover > goal && !factor.exhausted;
  if (*crowded) return REPEL_OK;
  RP_AUTO_BASIS rp_basis *turn = NULL;
  RP_TRY(find_turn(&factor, wish, distance, &solving, &turn, &log_rate));
  if (!turn || !(rp_low_rank_distance(log_rate, factor.leftover) <= distance)) return REPEL_OK;
  for (int32_t p = 0; p < kernel->pinned; p++)
    spectrum->log_pinned += 2 * log(rp_nystrom_row(&factor, factor.pivots[p])[p]);
  int32_t count = trim(turn, log_rate, distance, &factor.leftover);
  return rp_basis_of_factor(&factor, turn, count, &turning, &spectrum->basis);
}
