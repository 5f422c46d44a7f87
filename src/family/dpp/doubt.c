#include "family/dpp/doubt.h"

#include "base/memory.h"
#include "cpu/twins.h"
#include "family/dpp/witness.h"
#include "linalg/pool.h"

/* Pivots on the pinned items, and then on up to `most` others, the largest residual first. One
 * counts if it is over `least`, and over `margin` times its item's noise. */
static repel_status take_heaviest(const rp_ensemble *ensemble, int32_t most, double least,
                                  double margin, const rp_context *context, rp_pool *pool) {
  int32_t pinned = ensemble->kernel.pinned;
  rp_context stage = rp_context_stage(context, "weighing the noise");
  for (int32_t place = 0; place < pinned; place++)
    if (pool->residual[place] > 0) RP_TRY(rp_pool_pivot(pool, place, context->error));
  for (int32_t taken = 0; taken < most; taken++) {
    int32_t best = -1;
    double largest = least;
    for (int32_t place = pinned; place < pool->count; place++)
      if (pool->residual[place] > largest &&
          pool->residual[place] > margin * rp_item_noise(ensemble, pool->items[place]))
        largest = pool->residual[best = place];
    if (best < 0) break;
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

/* Eigenvalues that sum to t move the law by about t at a free size. At a fixed one, t competes with
 * what is left for a set's last place. A likely set's own members add nothing to t. */
repel_status rp_ensemble_doubt(rp_model *model, int32_t size, const rp_context *context,
                               double *distance) {
  enum { MOST_FREE_PIVOTS = 256, CLEAR = 100 };
  const rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_kernel *kernel = &ensemble->kernel;
  bool fixed = size != REPEL_ANY_SIZE;
  *distance = 0;
  if (ensemble->rounding.spread == 0) return REPEL_OK;
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  RP_TRY(pool_above(kernel, 0, &pool, context->error));
  double unit = exp(-kernel->log_scale), noise = 0, left = 0;
  RP_TRY(take_heaviest(ensemble, fixed ? size - 1 : MOST_FREE_PIVOTS, fixed ? 0 : unit,
                       fixed ? RP_RANK_MARGIN : CLEAR, context, &pool));
  for (int32_t place = kernel->pinned; place < pool.count; place++) left += pool.residual[place];
  for (int32_t j = 0; j < pool.rank; j++) pool.items[pool.pivots[j]] = -1;
  for (int32_t place = kernel->pinned; place < pool.count; place++)
    noise += pool.items[place] < 0 ? 0 : rp_item_noise(ensemble, pool.items[place]);
  if (noise > 0)
    *distance = fmin(ensemble->rounding.spread * noise / (fixed ? left / size : unit), 1);
  return REPEL_OK;
}

/* The diagonal's sum over the items above `least` that are outside a basis of the heaviest. A twin
 * of a member of the basis hides nothing. */
static repel_status weigh_dependent(const rp_ensemble *ensemble, double least,
                                    const rp_context *context, double *trace) {
  enum { CLEAR = 1000 };
  const rp_kernel *kernel = &ensemble->kernel;
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  RP_TRY(pool_above(kernel, least, &pool, context->error));
  RP_TRY(take_heaviest(ensemble, ensemble->rank_bound - kernel->pinned, 0, CLEAR, context, &pool));
  RP_AUTO int32_t *basis = RP_NEW(int32_t, pool.rank);
  if (!basis) return RP_OUT_OF_MEMORY(context->error, "finding the rank");
  for (int32_t j = 0; j < pool.rank; j++) basis[j] = pool.items[pool.pivots[j]];
  *trace = 0;
  for (int32_t place = kernel->pinned; place < pool.count; place++)
    if (!rp_has_twin(kernel, pool.items[place], basis, pool.rank))
      *trace += kernel->diagonal[pool.items[place]];
  return REPEL_OK;
}

repel_status rp_check_hidden_rank(rp_model *model, int32_t size, const rp_context *context) {
  static const double NEGLIGIBLE_ODDS = 1e-3;
  rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_kernel *kernel = &ensemble->kernel;
  if (size != REPEL_ANY_SIZE || kernel->form != RP_FORM_LINEAR) return REPEL_OK;
  /* No diagonal entry exceeds 4 dim, which spares most calls a pass over the items. */
  double unseen = fmax(RP_PIVOT_FLOOR_DOUBLE, RP_RANK_MARGIN * ensemble->rounding.relative),
         trace = 0;
  double safe_trace = NEGLIGIBLE_ODDS / unseen * exp(-kernel->log_scale);
  if (4.0 * kernel->dim * kernel->n < safe_trace) return REPEL_OK;
  for (int32_t item = 0; item < kernel->n; item++) trace += kernel->diagonal[item];
  int32_t most = RP_MIN(kernel->n, ensemble->rank_bound - kernel->pinned), rank = most;
  if (trace > safe_trace) RP_TRY(rp_ensemble_rank(ensemble, most, context, &rank));
  if (rank == most) return REPEL_OK;
  /* The lighter items together make up at most the other half. */
  RP_TRY(weigh_dependent(ensemble, safe_trace / 2 / kernel->n, context, &trace));
  if (trace <= safe_trace / 2) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                 "the features are so large that rounding hides whether sets can have over %d "
                 "item%s: bring the columns to comparable scales, drop those that depend on "
                 "others, or fix the size",
                 rank + kernel->pinned, rank + kernel->pinned == 1 ? "" : "s");
}
