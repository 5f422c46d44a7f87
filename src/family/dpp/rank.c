/* The numerical rank, only as far as anyone asks. A witness (witness.h) answers most questions, and
 * a search by greedy pivoted Cholesky the rest.
 *
 * A submatrix's rank is a lower bound, so the search works on a pool of items. When the pool runs
 * out of pivots, one pass over all items finds those worth adding, and the search starts again.
 * Its course does not depend on how far each call takes it.
 *
 * It publishes its findings each time the rank has doubled, and questions are answered from those.
 */
#include "family/dpp/rank.h"

#include "base/memory.h"
#include "cpu/complements.h"
#include "family/dpp/witness.h"
#include "linalg/pool.h"

enum { FIRST_POOL = 1024, FIRST_GOAL = 32 };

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

/* A residual is v^T L v, where v is 1 at the item and minus its coefficients at the pivots, so its
 * error is about the sum of v_i^2 noise(i). Writes the least residual that counts as positive. */
static repel_status threshold(const rp_ensemble *ensemble, const rp_pool *pool, int32_t place,
                              double *least, repel_error *error) {
  RP_AUTO double *coefficients = RP_NEW(double, pool->rank);
  if (!coefficients) return RP_OUT_OF_MEMORY(error, "finding the rank");
  rp_pool_coefficients(pool, place, coefficients);
  double total = rp_item_noise(ensemble, pool->items[place]);
  for (int32_t j = 0; j < pool->rank; j++)
    total +=
        coefficients[j] * coefficients[j] * rp_item_noise(ensemble, pool->items[pool->pivots[j]]);
  *least = fmax(RP_RANK_MARGIN * total,
                RP_PIVOT_FLOOR_DOUBLE * ensemble->kernel.diagonal[pool->items[place]]);
  return REPEL_OK;
}

/* The place, from `from` and below `to`, whose residual is largest beside its noise, or -1. */
static int32_t best_place(const rp_ensemble *ensemble, const rp_pool *pool, int32_t from,
                          int32_t to) {
  int32_t best = -1;
  double highest = 0;
  for (int32_t place = from; place < to; place++) {
    if (!(pool->residual[place] > 0)) continue;
    double score = pool->residual[place] / rp_item_noise(ensemble, pool->items[place]);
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
                     "condition has probability zero. Include fewer; %s",
                     ensemble->kernel.pinned, pool->rank, ensemble->model.rank_remedy);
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
    double highest = RP_RANK_MARGIN;
    for (int64_t item = stretch * kernel->n / self->spread; item < end; item++)
      if (residual[item] > highest * rp_item_noise(ensemble, (int32_t)item))
        worst = item, highest = residual[item] / rp_item_noise(ensemble, (int32_t)item);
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
  if (place >= 0 && pool->residual[place] <= least && pinned > 1 &&
      pool->residual[place] > RP_RANK_MARGIN * rp_item_noise(ensemble, pool->items[place])) {
    /* Greedy pivots magnify little noise, so there one failure speaks for all. But pinned items may
     * be nearly dependent, and then magnify the noise of their neighbours alone. */
    pool->residual[place] = 0;
    return REPEL_OK;
  }
  if (place < 0 || pool->residual[place] <= least) return refresh(ensemble, self, false, context);
  if (size == self->rank) {
    if (!rp_reserve(&self->safe, &self->safe_capacity, size + 1, sizeof(double)))
      return RP_OUT_OF_MEMORY(context->error, "finding the rank");
    double diagonal = ensemble->kernel.diagonal[pool->items[place]];
    self->safe[self->rank++] = sqrt(least / diagonal) * sqrt(pool->residual[place] / diagonal);
  }
  return rp_pool_pivot(pool, place, context->error);
}

/* A question, and the rank at which the next findings on the way to it are due. */
typedef struct request {
  rp_ensemble *ensemble;
  int32_t wanted, goal;
} request;

static repel_status search(const request *asked, struct rp_pivots *self,
                           const rp_context *context) {
  rp_context stage = rp_context_stage(context, "finding the rank");
  if (self->spread == 0) {
    self->last_rank = -1;
    RP_TRY(refresh(asked->ensemble, self, true, context));
  }
  while (self->rank < asked->goal && !self->final) {
    if (self->rank % 16 == 15) RP_TRY(rp_context_tick(&stage, (double)self->rank / asked->wanted));
    RP_TRY(take_pivot(asked->ensemble, self, &stage));
  }
  return REPEL_OK;
}

/* A copy of what the search knew at some point. The last order is that of its pool then. */
typedef struct findings {
  int32_t rank;
  bool final;
  rp_set_list orders;
  double *safe;
} findings;

static void discard_findings(void *value) {
  findings *found = value;
  rp_set_list_free(&found->orders);
  free(found->safe);
  free(found);
}

static repel_status write_findings(const struct rp_pivots *self, void **value, repel_error *error) {
  findings *found = *value = RP_NEW(findings, 1);
  if (!found) return RP_OUT_OF_MEMORY(error, "finding the rank");
  *found = (findings){.rank = self->rank,
                      .final = self->final,
                      .safe = rp_copy(self->safe, self->rank, sizeof(double))};
  if (!found->safe) return RP_OUT_OF_MEMORY(error, "finding the rank");
  RP_TRY(rp_set_list_extend(&found->orders, &self->orders, error));
  return append_order(&self->pool, self->pool.rank - self->pool.kernel->pinned, &found->orders,
                      error);
}

/* It takes the ensemble's workspace away, or starts again if another maker has that. One that has
 * failed may be half updated, and is not put back. */
static repel_status extend(const void *question, const rp_context *context, void **value) {
  const request *asked = question;
  struct rp_pivots **home = &asked->ensemble->pivots;
  struct rp_pivots *self = __atomic_exchange_n(home, NULL, __ATOMIC_ACQ_REL);
  if (!self) self = RP_NEW(struct rp_pivots, 1);
  if (!self) return RP_OUT_OF_MEMORY(context->error, "finding the rank");
  repel_status status = search(asked, self, context);
  if (status == REPEL_OK) status = write_findings(self, value, context->error);
  if (status == REPEL_OK && !self->final) self = __atomic_exchange_n(home, self, __ATOMIC_ACQ_REL);
  rp_pivots_free(self);
  return status;
}

static bool reaches_goal(const void *value, const void *question) {
  const findings *found = value;
  return found->final || found->rank >= ((const request *)question)->goal;
}

/* Findings that settle *size, which is lowered to the rank if it is above that. */
static repel_status search_for(rp_ensemble *ensemble, int32_t *size, const rp_context *context,
                               const findings **found) {
  static const rp_recipe recipe = {"finding the rank", extend, discard_findings, reaches_goal};
  request asked = {ensemble, *size, 0};
  int64_t known = 0;
  do {
    asked.goal = (int32_t)RP_MIN(asked.wanted, RP_MAX(2 * known, FIRST_GOAL));
    RP_TRY(rp_once_get(&ensemble->findings, &recipe, &asked, context, found));
    known = (*found)->rank;
  } while (known < asked.wanted && !(*found)->final);
  *size = RP_MIN(asked.wanted, (*found)->rank);
  return REPEL_OK;
}

/* A set of the size asked for, or of the rank if that is less. */
typedef struct answer {
  int32_t size;
  const int32_t *items;
  const double *safe; /* for each size up to that */
} answer;

static repel_status find(rp_ensemble *ensemble, int32_t wanted, const rp_context *context,
                         answer *result) {
  const rp_kernel *kernel = &ensemble->kernel;
  int32_t size = RP_MIN(wanted, RP_MIN(kernel->n, ensemble->rank_bound - kernel->pinned));
  const rp_witness *witness = NULL;
  RP_TRY(rp_witness_get(ensemble, RP_MAX(size, 0), context, &witness));
  *result = (answer){RP_MIN(size, witness->size), witness->items, witness->safe};
  if (witness->size >= RP_MAX(size, 0)) return REPEL_OK;
  const findings *found = NULL;
  RP_TRY(search_for(ensemble, &size, context, &found));
  if (size <= witness->size) return REPEL_OK;
  repel_sets orders = rp_set_list_view(&found->orders);
  int64_t first = 0;
  while (rp_set_size(&orders, first) < size) first++; /* some pool reached the rank */
  *result = (answer){size, rp_set_items(&orders, first), found->safe};
  return REPEL_OK;
}

repel_status rp_ensemble_rank(rp_ensemble *ensemble, int32_t wanted, const rp_context *context,
                              int32_t *rank) {
  answer found;
  RP_TRY(find(ensemble, wanted, context, &found));
  *rank = found.size;
  return REPEL_OK;
}

repel_status rp_greedy_set(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                           rp_set_list *sets) {
  answer found;
  RP_TRY(find(ensemble, size, context, &found));
  return rp_set_list_append(sets, found.items, found.size, context->error);
}

repel_status rp_safe_pivot(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                           double *pivot) {
  answer found;
  RP_TRY(find(ensemble, size, context, &found));
  *pivot = found.size > 0 ? found.safe[found.size - 1] : RP_PIVOT_FLOOR_DOUBLE;
  return REPEL_OK;
}
