#include "family/dpp/doubt.h"

#include "base/memory.h"
#include "cpu/twins.h"
#include "family/dpp/rank.h"
#include "family/dpp/witness.h"
#include "linalg/leverage.h"
#include "linalg/pool.h"

enum { MOST_FREE_PIVOTS = 256 };

/* A residual errs by its item's own noise, and by each pivot's times the square of its coefficient
 * on that pivot. This sums over the first `lenders` pivots, with coefficients `stride` apart. */
static double borrowed_noise(const rp_ensemble *ensemble, const rp_pool *pool, int32_t lenders,
                             const double *coefficients, int64_t stride) {
  double noise = 0;
  for (int32_t j = 0; j < RP_MIN(lenders, pool->rank); j++)
    noise += coefficients[j * stride] *
             (coefficients[j * stride] * rp_item_noise(ensemble, pool->items[pool->pivots[j]]));
  return noise;
}

/* The same for a place of a pool that has been regressed. */
static double borrowed_at(const rp_ensemble *ensemble, const rp_pool *pool, int32_t lenders,
                          int32_t place) {
  if (pool->rank == 0) return 0;
  return borrowed_noise(ensemble, pool, lenders, pool->columns + place, pool->count);
}

/* A pivot must be over `least`, and over `margin` times both its own noise and what it borrows. */
typedef struct standard {
  double least, margin;
  int32_t lenders;
} standard;

/* Pivots on the pinned items, and then on up to `most` others, the largest residual first. */
static repel_status take_heaviest(const rp_ensemble *ensemble, int32_t most, standard wanted,
                                  const rp_context *context, rp_pool *pool) {
  int32_t pinned = ensemble->kernel.pinned;
  rp_context stage = rp_context_stage(context, "weighing the noise");
  RP_AUTO double *coefficients = RP_NEW(double, pool->count);
  if (!coefficients) return RP_OUT_OF_MEMORY(context->error, "weighing the noise");
  for (int32_t place = 0; place < pinned; place++)
    if (pool->residual[place] > 0) RP_TRY(rp_pool_pivot(pool, place, context->error));
  for (int32_t taken = 0; taken < most; taken++) {
    int32_t best = -1;
    double largest = wanted.least;
    for (int32_t place = pinned; place < pool->count; place++)
      if (pool->residual[place] > largest &&
          pool->residual[place] > wanted.margin * rp_item_noise(ensemble, pool->items[place]))
        largest = pool->residual[best = place];
    if (best < 0) break;
    if (wanted.lenders > 0) rp_pool_coefficients(pool, best, coefficients);
    if (largest <= wanted.margin * borrowed_noise(ensemble, pool, wanted.lenders, coefficients, 1))
      break;
    if (taken % 16 == 15) RP_TRY(rp_context_tick(&stage, (double)taken / most));
    RP_TRY(rp_pool_pivot(pool, best, context->error));
  }
  return REPEL_OK;
}

/* A pool of the items whose diagonal entry is over `least`. */
static repel_status pool_above(const rp_kernel *kernel, double least, rp_pool *pool,
                               repel_error *error) {
  RP_AUTO_SETS rp_set_list items = {0};
  for (int32_t item = 0; item < kernel->n; item++)
    if (kernel->diagonal[item] > least) RP_TRY(rp_set_list_append(&items, &item, 1, error));
  return rp_pool_reset(pool, kernel, items.items, (int32_t)items.count, error);
}

/* ---- Directions past the rank ---- */

static const double NEGLIGIBLE_ODDS = 1e-3;

/* The most of its diagonal entry that an item can keep beside the basis, whatever rounding says. A
 * point keeps 1 - f^2 beside one at squared distance s, which is under 3 s, or Laplace's 2 sqrt(s).
 */
static double most_kept(const rp_kernel *kernel, int32_t item, const int32_t *basis, int32_t rank) {
  if (kernel->form < RP_FORM_RBF) return rp_has_twin(kernel, item, basis, rank) ? 0 : 1;
  double nearest = 1;
  for (int32_t j = 0; j < rank; j++)
    nearest = fmin(nearest, rp_kernel_compare(kernel, item, basis[j]));
  return kernel->form == RP_FORM_LAPLACE ? 2 * sqrt(nearest) : 3 * nearest;
}

/* Sums what the items above `least` may truly keep, outside a basis of the heaviest. Each counts
 * for at least the part `unseen` of its diagonal entry, unless it is known to keep less. */
static repel_status weigh_hidden(const rp_ensemble *ensemble, double least, double unseen,
                                 const rp_context *context, double *hidden) {
  enum { CLEAR = 20 };                      /* which is over the pivot floor too */
  static const double TYPICAL_ERROR = 0.25; /* of a residual, as a part of its noise */
  const rp_kernel *kernel = &ensemble->kernel;
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  RP_TRY(pool_above(kernel, least, &pool, context->error));
  RP_TRY(take_heaviest(ensemble, ensemble->rank_bound - kernel->pinned,
                       (standard){0, CLEAR, INT32_MAX}, context, &pool));
  RP_TRY(rp_pool_regress(&pool, context->error));
  RP_AUTO int32_t *basis = RP_NEW(int32_t, pool.rank);
  if (!basis) return RP_OUT_OF_MEMORY(context->error, "finding the rank");
  for (int32_t j = 0; j < pool.rank; j++) basis[j] = pool.items[pool.pivots[j]];
  *hidden = 0;
  for (int32_t place = kernel->pinned; place < pool.count; place++) {
    int32_t item = pool.items[place];
    double error = ensemble->rounding.tolerated /* then the residual is what the cut removes */
                       ? 0
                       : TYPICAL_ERROR * borrowed_at(ensemble, &pool, pool.rank, place);
    *hidden += fmin(fmax(unseen * kernel->diagonal[item], pool.residual[place] + error),
                    most_kept(kernel, item, basis, pool.rank) * kernel->diagonal[item]);
  }
  return REPEL_OK;
}

/* A size that sets do not reach, or else `most`. The variance of the size is below its mean. */
static repel_status find_ample_size(const rp_kernel *kernel, int32_t most,
                                    const rp_context *context, int32_t *size) {
  enum { DEVIATIONS = 8, SPARE = 16 };
  int32_t typical = most;
  if (kernel->form != RP_FORM_LINEAR) RP_TRY(rp_estimate_size(kernel, most, context, &typical));
  *size = (int32_t)fmin(most, typical + DEVIATIONS * sqrt(typical) + SPARE);
  return REPEL_OK;
}

/* At a free size, about the odds that a set belongs past the rank, up to 1; or 0 if those are
 * surely under NEGLIGIBLE_ODDS. */
static repel_status find_hidden_odds(rp_ensemble *ensemble, const rp_context *context,
                                     double *odds) {
  const rp_kernel *kernel = &ensemble->kernel;
  rp_pinned pinned;
  *odds = 0;
  RP_TRY(rp_weigh_pinned(kernel, &pinned, context->error));
  double unseen = fmax(RP_PIVOT_FLOOR_DOUBLE, RP_RANK_MARGIN * ensemble->rounding.relative);
  double unit = exp(-kernel->log_scale), trace = 0, hidden = 0;
  double safe_trace = NEGLIGIBLE_ODDS * unit / unseen / fmax(pinned.gain, 1);
  /* No diagonal entry exceeds 4 dim, which spares most calls a pass over the items. */
  if (4.0 * kernel->dim * kernel->n < safe_trace) return REPEL_OK;
  for (int32_t item = 0; item < kernel->n; item++) trace += kernel->diagonal[item];
  if (trace <= safe_trace) return REPEL_OK;
  /* A matrix is judged as it is made, before anyone can fix a size, so its search must be short. */
  int32_t whole = RP_MIN(kernel->n, ensemble->rank_bound - kernel->pinned), ample = 0, rank = 0;
  int32_t most = kernel->form == RP_FORM_DENSE ? RP_MIN(whole, MOST_FREE_PIVOTS) : whole;
  RP_TRY(find_ample_size(kernel, most, context, &ample));
  RP_TRY(rp_ensemble_rank(ensemble, ample, context, &rank));
  if (rank == most && most < whole) *odds = fmin(NEGLIGIBLE_ODDS * trace / safe_trace, 1);
  if (rank == ample) return REPEL_OK;
  /* The lighter items together hide at most half of what is negligible. A matrix has no exact rows
   * behind it, so it holds no more than its residuals show. */
  RP_TRY(weigh_hidden(ensemble, safe_trace / 2 / kernel->n,
                      kernel->form == RP_FORM_DENSE ? 0 : unseen, context, &hidden));
  if (hidden > 0) *odds = fmin(hidden / unit, 1);
  return REPEL_OK;
}

repel_status rp_check_hidden_rank(rp_model *model, int32_t size, const rp_context *context) {
  rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_kernel *kernel = &ensemble->kernel;
  if (size != REPEL_ANY_SIZE || kernel->form == RP_FORM_DENSE) return REPEL_OK;
  double odds = 0;
  RP_TRY(find_hidden_odds(ensemble, context, &odds));
  if (odds <= NEGLIGIBLE_ODDS / 2) return REPEL_OK;
  int32_t rank = 0;
  RP_TRY(rp_ensemble_rank(ensemble, kernel->n, context, &rank));
  rank += kernel->pinned;
  bool linear = kernel->form == RP_FORM_LINEAR;
  return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                 "the %s so large%s that rounding hides whether sets can have over %d item%s: %s, "
                 "or fix the size",
                 linear ? "features are" : "points' weights are",
                 kernel->pinned > 1 ? ", or the included items so alike," : "", rank,
                 rank == 1 ? "" : "s",
                 linear ? "bring the columns to comparable scales, drop those that depend on others"
                        : "lower the qualities, narrow the bandwidth, drop points that nearly "
                          "coincide");
}

/* ---- The noise in a matrix ---- */

/* Eigenvalues that sum to t move the law by about t at a free size. At a fixed one, t competes with
 * what is left for a set's last place. A likely set's own members add nothing to t.
 * Pinned items that are nearly dependent magnify the noise of the others. */
repel_status rp_ensemble_doubt(rp_model *model, int32_t size, const rp_context *context,
                               double *distance) {
  enum { CLEAR = 100 };
  static const double ONE_ERROR = 0.05; /* the `spread` of borrowed noise, which has a low rank */
  rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_kernel *kernel = &ensemble->kernel;
  bool fixed = size != REPEL_ANY_SIZE;
  *distance = 0;
  /* Whatever noise was measured, a matrix is cut at the arithmetic's, or at the user's tolerance.
   */
  bool clean = ensemble->rounding.relative == 0 && ensemble->rounding.absolute == 0;
  if (!fixed && kernel->form == RP_FORM_DENSE && (clean || ensemble->rounding.tolerated))
    RP_TRY(find_hidden_odds(ensemble, context, distance));
  if (ensemble->rounding.spread == 0) return REPEL_OK;
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  RP_TRY(pool_above(kernel, 0, &pool, context->error));
  double unit = exp(-kernel->log_scale), spread = ensemble->rounding.spread, noise = 0, left = 0;
  standard wanted = {fixed ? 0 : unit, fixed ? RP_RANK_MARGIN : CLEAR, kernel->pinned};
  RP_TRY(take_heaviest(ensemble, fixed ? size - 1 : MOST_FREE_PIVOTS, wanted, context, &pool));
  if (kernel->pinned > 0) RP_TRY(rp_pool_regress(&pool, context->error));
  for (int32_t j = 0; j < pool.rank; j++) pool.residual[pool.pivots[j]] = -1;
  for (int32_t place = kernel->pinned; place < pool.count; place++) {
    if (pool.residual[place] < 0) continue;
    left += pool.residual[place];
    noise += fmax(spread * rp_item_noise(ensemble, pool.items[place]),
                  fmin(spread, ONE_ERROR) * borrowed_at(ensemble, &pool, kernel->pinned, place));
  }
  if (noise > 0) *distance = fmax(*distance, fmin(noise / (fixed ? left / size : unit), 1));
  return REPEL_OK;
}

/* ---- Underflow ---- */

repel_status rp_check_span(rp_model *model, int32_t size, double least, const rp_context *context) {
  rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_kernel *kernel = &ensemble->kernel;
  for (int32_t row = kernel->n; row < rp_kernel_rows(kernel); row++)
    if (kernel->diagonal[row] < least) return rp_refuse_span(context->error);
  if (size == REPEL_ANY_SIZE) return REPEL_OK;
  RP_AUTO_SETS rp_set_list known = {0};
  RP_TRY(rp_greedy_set(ensemble, size, context, &known));
  bool heavy = true;
  for (int64_t i = 0; i < known.offsets[1]; i++) heavy &= kernel->diagonal[known.items[i]] >= least;
  if (heavy) return REPEL_OK;
  /* That set was chosen with no regard for weight, so a heavier one may exist. */
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  RP_TRY(pool_above(kernel, least, &pool, context->error));
  RP_TRY(take_heaviest(ensemble, size, (standard){0, RP_RANK_MARGIN, INT32_MAX}, context, &pool));
  return pool.rank == kernel->pinned + size ? REPEL_OK : rp_refuse_span(context->error);
}
