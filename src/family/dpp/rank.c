/* The numerical rank, by greedy pivoted Cholesky, only as far as anyone asks.
 *
 * A submatrix's rank is a lower bound, so the search works on a pool of items. When the pool runs
 * out of pivots, one pass over all items finds those worth adding, and the search starts again.
 * Its course does not depend on how far each call takes it. */
#include "family/dpp/rank.h"

#include "base/memory.h"
#include "cpu/complements.h"
#include "linalg/pool.h"

enum { FIRST_POOL = 1024 };

/* The rounding of double-precision entries and of the factorisation itself. */
static const double ARITHMETIC_NOISE = 7e-16;
/* How many times its standard noise a pivot must be. */
static const double MARGIN = 3;

struct rp_pivots {
  rp_pool pool;
  int32_t rank;      /* the most free pivots of any pool so far */
  int32_t last_rank; /* the same, at the last pass over all items */
  int32_t spread;    /* how many evenly spaced items the pool holds */
  bool final;
  rp_set_list orders; /* the free pivots of each earlier pool */
  double *safe;       /* rp_safe_pivot() for each size from 1 to the rank */
  int64_t safe_capacity;
};

void rp_pivots_free(struct rp_pivots *pivots) {
  if (!pivots) return;
  rp_pool_free(&pivots->pool);
  rp_set_list_free(&pivots->orders);
  free(pivots->safe);
  free(pivots);
}

/* Entry (i, j) errs by about sqrt(noise(i) noise(j)). */
static double noise(const rp_ensemble *ensemble, int32_t item) {
  double relative = fmax(ensemble->rounding.relative, ARITHMETIC_NOISE);
  double scale = ensemble->rounding_scale ? ensemble->rounding_scale[item] : 1;
  return fmax(relative * ensemble->kernel.diagonal[item], ensemble->rounding.absolute * scale);
}

/* A residual is v^T L v, where v is 1 at the item and minus its coefficients at the pivots, so its
 * error is about the sum of v_i^2 noise(i). Writes the least residual that counts as positive. */
static repel_status threshold(const rp_ensemble *ensemble, const rp_pool *pool, int32_t place,
                              double *least, repel_error *error) {
  RP_AUTO double *coefficients = RP_NEW(double, pool->rank);
  if (!coefficients) return RP_OUT_OF_MEMORY(error, "finding the rank");
  rp_pool_coefficients(pool, place, coefficients);
  double total = noise(ensemble, pool->items[place]);
  for (int32_t j = 0; j < pool->rank; j++)
    total += coefficients[j] * coefficients[j] * noise(ensemble, pool->items[pool->pivots[j]]);
  *least =
      fmax(MARGIN * total, RP_PIVOT_FLOOR_DOUBLE * ensemble->kernel.diagonal[pool->items[place]]);
  return REPEL_OK;
}

/* The place, from `from` and below `to`, whose residual is largest beside its noise, or -1. */
static int32_t best_place(const rp_ensemble *ensemble, const rp_pool *pool, int32_t from,
                          int32_t to) {
  int32_t best = -1;
  double highest = 0;
  for (int32_t place = from; place < to; place++) {
    if (!(pool->residual[place] > 0)) continue;
    double score = pool->residual[place] / noise(ensemble, pool->items[place]);
    if (score > highest) best = place, highest = score;
  }
  return best;
}

static repel_status append_order(const rp_pool *pool, int32_t size, rp_set_list *sets,
                                 repel_error *error) {
  int32_t *items = rp_set_list_add(sets, size);
  if (!items) return RP_OUT_OF_MEMORY(error, "a start");
  for (int32_t i = 0; i < size; i++) items[i] = pool->items[pool->pivots[pool->kernel->pinned + i]];
  return REPEL_OK;
}

static repel_status pivot_on_pinned(const rp_ensemble *ensemble, rp_pool *pool,
                                    repel_error *error) {
  while (pool->rank < ensemble->kernel.pinned) {
    int32_t place = best_place(ensemble, pool, 0, ensemble->kernel.pinned);
    double least = 0;
    if (place >= 0) RP_TRY(threshold(ensemble, pool, place, &least, error));
    if (place < 0 || pool->residual[place] <= least || pool->rank == ensemble->rank_bound)
      return RP_FAIL(error, REPEL_INVALID,
                     "the included items are never chosen together: these %d have rank %d, so the "
                     "condition has probability zero",
                     ensemble->kernel.pinned, pool->rank);
    RP_TRY(rp_pool_pivot(pool, place, error));
  }
  return REPEL_OK;
}

/* Starts a pool of the `chosen` items, the old pivots, and `spread` evenly spaced items. */
static repel_status restart(const rp_ensemble *ensemble, struct rp_pivots *self, bool *chosen,
                            repel_error *error) {
  const rp_kernel *kernel = &ensemble->kernel;
  rp_pool *pool = &self->pool;
  RP_TRY(append_order(pool, RP_MAX(pool->rank - kernel->pinned, 0), &self->orders, error));
  for (int32_t j = kernel->pinned; j < pool->rank; j++) chosen[pool->items[pool->pivots[j]]] = true;
  for (int64_t i = 0; i < self->spread; i++) chosen[i * kernel->n / self->spread] = true;
  RP_AUTO_SETS rp_set_list items = {0};
  for (int32_t item = 0; item < kernel->n; item++)
    if (chosen[item]) RP_TRY(rp_set_list_append(&items, &item, 1, error));
  RP_TRY(rp_pool_reset(pool, kernel, items.items, (int32_t)items.count, error));
  return pivot_on_pinned(ensemble, pool, error);
}

/* Marks, in each of `spread` stretches of the items, the one that the pivots explain worst. */
static repel_status find_unexplained(const rp_ensemble *ensemble, const struct rp_pivots *self,
                                     const rp_context *context, bool *chosen, bool *any) {
  const rp_kernel *kernel = &ensemble->kernel;
  RP_AUTO_SETS rp_set_list order = {0};
  RP_AUTO double *residual = RP_NEW(double, kernel->n);
  if (!residual) return RP_OUT_OF_MEMORY(context->error, "finding the rank");
  int32_t size = self->pool.rank - kernel->pinned;
  RP_TRY(append_order(&self->pool, size, &order, context->error));
  RP_TRY(rp_schur_complements(kernel, order.items, size, context, residual));
  for (int32_t j = 0; j < size; j++) residual[order.items[j]] = 0;
  for (int64_t stretch = 0; stretch < self->spread; stretch++) {
    int64_t worst = -1, end = (stretch + 1) * kernel->n / self->spread;
    double highest = MARGIN;
    for (int64_t item = stretch * kernel->n / self->spread; item < end; item++)
      if (residual[item] > highest * noise(ensemble, (int32_t)item))
        worst = item, highest = residual[item] / noise(ensemble, (int32_t)item);
    if (worst >= 0) *any = chosen[worst] = true;
  }
  return REPEL_OK;
}

/* The pool has no more pivots, or is too small for those it has. */
static repel_status refresh(const rp_ensemble *ensemble, struct rp_pivots *self, bool crowded,
                            const rp_context *context) {
  int32_t n = ensemble->kernel.n;
  bool more = crowded;
  RP_AUTO bool *chosen = RP_NEW(bool, n);
  if (!chosen) return RP_OUT_OF_MEMORY(context->error, "finding the rank");
  if (crowded) {
    self->spread = (int32_t)RP_MIN(RP_MAX(4 * (int64_t)self->spread, FIRST_POOL), n);
  } else if (self->spread < n && self->rank > self->last_rank) {
    self->last_rank = self->rank;
    RP_TRY(find_unexplained(ensemble, self, context, chosen, &more));
  }
  self->final = !more;
  return more ? restart(ensemble, self, chosen, context->error) : REPEL_OK;
}

static repel_status take_pivot(const rp_ensemble *ensemble, struct rp_pivots *self,
                               const rp_context *context) {
  rp_pool *pool = &self->pool;
  int32_t pinned = ensemble->kernel.pinned, size = pool->rank - pinned;
  if (self->spread < ensemble->kernel.n && 2 * size >= self->spread)
    return refresh(ensemble, self, true, context);
  int32_t place = best_place(ensemble, pool, pinned, pool->count);
  double least = 0;
  if (place >= 0) RP_TRY(threshold(ensemble, pool, place, &least, context->error));
  if (place < 0 || pool->residual[place] <= least) return refresh(ensemble, self, false, context);
  if (size == self->rank) {
    if (!rp_reserve(&self->safe, &self->safe_capacity, size + 1, sizeof(double)))
      return RP_OUT_OF_MEMORY(context->error, "finding the rank");
    double diagonal = ensemble->kernel.diagonal[pool->items[place]];
    self->safe[self->rank++] = sqrt(least / diagonal) * sqrt(pool->residual[place] / diagonal);
  }
  return rp_pool_pivot(pool, place, context->error);
}

static repel_status search(const rp_ensemble *ensemble, struct rp_pivots *self, int32_t wanted,
                           const rp_context *context) {
  rp_context stage = rp_context_stage(context, "finding the rank");
  if (self->spread == 0) {
    self->last_rank = -1;
    RP_TRY(refresh(ensemble, self, true, context));
  }
  while (self->rank < wanted && !self->final) {
    if (self->rank % 16 == 15) RP_TRY(rp_context_tick(&stage, (double)self->rank / wanted));
    RP_TRY(take_pivot(ensemble, self, &stage));
  }
  return REPEL_OK;
}

repel_status rp_ensemble_rank(rp_ensemble *ensemble, int32_t wanted, const rp_context *context,
                              int32_t *rank) {
  RP_LOCKED(&ensemble->model.lock);
  wanted =
      RP_MIN(wanted, RP_MIN(ensemble->kernel.n, ensemble->rank_bound - ensemble->kernel.pinned));
  if (!ensemble->pivots) ensemble->pivots = RP_NEW(struct rp_pivots, 1);
  if (!ensemble->pivots) return RP_OUT_OF_MEMORY(context->error, "finding the rank");
  repel_status status = search(ensemble, ensemble->pivots, wanted, context);
  *rank = RP_MIN(wanted, ensemble->pivots->rank);
  if (status != REPEL_OK) rp_pivots_free(RP_TAKE(ensemble->pivots)); /* it may be half updated */
  return status;
}

repel_status rp_greedy_set(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                           rp_set_list *sets) {
  RP_LOCKED(&ensemble->model.lock);
  RP_TRY(rp_ensemble_rank(ensemble, size, context, &size));
  repel_sets orders = rp_set_list_view(&ensemble->pivots->orders);
  for (int64_t i = 0; i < orders.count; i++)
    if (rp_set_size(&orders, i) >= size)
      return rp_set_list_append(sets, rp_set_items(&orders, i), size, context->error);
  return append_order(&ensemble->pivots->pool, size, sets, context->error);
}

repel_status rp_safe_pivot(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                           double *pivot) {
  RP_LOCKED(&ensemble->model.lock);
  RP_TRY(rp_ensemble_rank(ensemble, size, context, &size));
  *pivot = size > 0 ? ensemble->pivots->safe[size - 1] : RP_PIVOT_FLOOR_DOUBLE;
  return REPEL_OK;
}

repel_status rp_check_hidden_rank(rp_model *model, int32_t size, const rp_context *context) {
  static const double NEGLIGIBLE_ODDS = 1e-3;
  rp_ensemble *ensemble = (rp_ensemble *)model;
  const rp_kernel *kernel = &ensemble->kernel;
  if (size != REPEL_ANY_SIZE || kernel->form != RP_FORM_LINEAR) return REPEL_OK;
  /* No diagonal entry exceeds 4 dim, which spares most calls a pass over the items. */
  double unseen = fmax(RP_PIVOT_FLOOR_DOUBLE, MARGIN * ensemble->rounding.relative), trace = 0;
  double safe_trace = NEGLIGIBLE_ODDS / unseen * exp(-kernel->log_scale);
  if (4.0 * kernel->dim * kernel->n < safe_trace) return REPEL_OK;
  for (int32_t item = 0; item < kernel->n; item++) trace += kernel->diagonal[item];
  int32_t most = RP_MIN(kernel->n, ensemble->rank_bound - kernel->pinned), rank = most;
  if (trace > safe_trace) RP_TRY(rp_ensemble_rank(ensemble, most, context, &rank));
  if (rank == most) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_ILL_CONDITIONED,
                 "the features are so large that rounding hides whether sets can have over %d "
                 "item%s: bring the columns to comparable scales, drop those that depend on "
                 "others, or fix the size",
                 rank + kernel->pinned, rank + kernel->pinned == 1 ? "" : "s");
}
