/* The estimates rest on typical sets S, grown by randomly pivoted Cholesky. With d_t the Schur
 * complement of item t given S, detailed balance gives E[sum of d_t] = E|S|. For the marginals,
 * see swaps.h. */
#include "linalg/leverage.h"

#include <string.h>

#include "backend/moves.h"
#include "base/memory.h"
#include "base/random.h"
#include "linalg/swaps.h"

enum { FIRST_POOL = 2048, MOST_SETS = 8 };
static const double CHEAP_WORK = 5e7; /* multiply-adds: more sets are averaged within this */

typedef struct growth {
  uint64_t number;       /* of its random stream */
  const double *weights; /* if not NULL, the pool favours the items that these do */
  rp_stand_ins stand_ins;
  rp_pool pool; /* of the stand-ins */
  double trace; /* estimates the sum of all free items' residuals */
} growth;

static void free_growth(growth *self) {
  rp_pool_free(&self->pool);
  rp_stand_ins_free(&self->stand_ins);
}

static repel_status draw_pool(const rp_kernel *kernel, int32_t wanted, growth *self,
                              repel_error *error) {
  RP_TRY(rp_stand_ins_draw(&self->stand_ins, kernel, self->weights, wanted, error));
  RP_TRY(rp_pool_reset(&self->pool, kernel, self->stand_ins.items, self->stand_ins.count, error));
  for (int32_t place = 0; place < kernel->pinned; place++)
    if (self->pool.residual[place] > 0) RP_TRY(rp_pool_pivot(&self->pool, place, error));
  return REPEL_OK;
}

static double mass(const growth *self, int32_t place) {
  const rp_pool *pool = &self->pool;
  double noise = RP_PIVOT_FLOOR_DOUBLE * pool->kernel->diagonal[pool->items[place]];
  if (pool->residual[place] <= noise) return 0;
  return pool->residual[place] * self->stand_ins.stands_for[place - pool->kernel->pinned];
}

/* Updates the trace, and picks a place in proportion to its part of it; -1 if there is none. */
static int32_t pick(growth *self, double uniform) {
  int32_t first = self->pool.kernel->pinned, picked = -1;
  self->trace = 0;
  for (int32_t place = first; place < self->pool.count; place++) self->trace += mass(self, place);
  double left = uniform * self->trace;
  for (int32_t place = first; place < self->pool.count && left > 0; place++) {
    if (mass(self, place) > 0) picked = place;
    left -= mass(self, place);
  }
  return picked;
}

/* A member that stood for several items leaves all but one of them outside the set. The other
 * stand-ins answer for those, so the trace is this many times what they show. */
static double shortfall(const growth *self) {
  const rp_pool *pool = &self->pool;
  int32_t pinned = pool->kernel->pinned;
  double all = 0, taken = 0, members = 0;
  for (int32_t i = 0; i < self->stand_ins.count; i++)
    all += self->stand_ins.stands_for[i] > 1 ? self->stand_ins.stands_for[i] : 0;
  for (int32_t j = 0; j < pool->rank; j++) {
    double many =
        pool->pivots[j] < pinned ? 0 : self->stand_ins.stands_for[pool->pivots[j] - pinned];
    if (many > 1) taken += many, members++;
  }
  return all > taken ? (all - members) / (all - taken) : 1;
}

/* Grows the set to `most` free items or, if `to_balance`, until adds no longer outweigh deletes. */
static repel_status grow(const rp_kernel *kernel, int32_t most, bool to_balance,
                         const rp_context *context, growth *self, int32_t *size) {
  rp_context stage = rp_context_stage(context, "estimating a typical set");
  int32_t items_per_member = to_balance ? 2 : 4; /* a size needs less care than a typical set */
  for (int64_t wanted = FIRST_POOL;; wanted *= items_per_member) {
    int32_t pool_size = (int32_t)RP_MIN(wanted, kernel->n);
    rp_random random = rp_random_at(0, self->number, RP_STREAM_MODEL);
    RP_TRY(draw_pool(kernel, pool_size, self, context->error));
    for (*size = 0; pool_size == kernel->n || items_per_member * *size < pool_size; ++*size) {
      int32_t place = pick(self, rp_random_unit(&random));
      if (place < 0 || *size >= most) return REPEL_OK;
      if (to_balance && log(self->trace * shortfall(self)) + kernel->log_scale <= log(*size + 1))
        return REPEL_OK;
      if (*size % 16 == 15) RP_TRY(rp_context_tick(&stage, (double)*size / most));
      RP_TRY(rp_pool_pivot(&self->pool, place, context->error));
    }
  }
}

repel_status rp_estimate_ridge(const rp_kernel *kernel, int32_t size, const rp_context *context,
                               double *ridge) {
  *ridge = exp(-kernel->log_scale);
  if (size == REPEL_ANY_SIZE) return REPEL_OK;
  __attribute__((cleanup(free_growth))) growth self = {0};
  int32_t grown = 0;
  RP_TRY(grow(kernel, size - 1, false, context, &self, &grown));
  *ridge = self.trace / (grown + 1) + 1e-300;
  return REPEL_OK;
}

repel_status rp_estimate_size(const rp_kernel *kernel, int32_t most, const rp_context *context,
                              int32_t *size) {
  __attribute__((cleanup(free_growth))) growth self = {0};
  return grow(kernel, most, true, context, &self, size);
}

static void keep_leverage(void *leverages, const rp_challenger *challenger) {
  ((double *)leverages)[challenger->item] = challenger->leverage;
}

/* Every item's leverage, as estimated from one new set of about `size` items. */
static repel_status estimate_once(const rp_kernel *kernel, int32_t size, bool fixed, growth *self,
                                  const rp_context *context, double *leverages) {
  int32_t grown = 0;
  RP_TRY(grow(kernel, size, false, context, self, &grown));
  RP_AUTO int32_t *members = RP_NEW(int32_t, grown);
  if (!members) return RP_OUT_OF_MEMORY(context->error, "the leverage scores");
  for (int32_t i = 0; i < grown; i++)
    members[i] = self->pool.items[self->pool.pivots[self->pool.rank - grown + i]];
  rp_pool_free(&self->pool);
  rp_context stage = rp_context_stage(context, "leverage scores");
  rp_context opening = rp_context_part(&stage, 0, 0);
  RP_AUTO_SWAPS rp_swaps swaps = {0};
  RP_TRY(rp_swaps_open(&swaps, kernel, fixed, members, grown, &self->stand_ins, &opening));
  return rp_swaps_visit(&swaps, NULL, kernel->n, &stage, keep_leverage, leverages);
}

repel_status rp_estimate_leverage(const rp_kernel *kernel, int32_t size, int32_t typical_size,
                                  const rp_context *context, double *weights) {
  bool fixed = size != REPEL_ANY_SIZE;
  int32_t wanted = fixed ? size : typical_size;
  double order = kernel->pinned + wanted + 1, dim = kernel->form == RP_FORM_DENSE ? 0 : kernel->dim;
  int32_t sets = (int32_t)fmin(ceil(CHEAP_WORK / (kernel->n * order * (order + dim))), MOST_SETS);
  __attribute__((cleanup(free_growth))) growth self = {0};
  RP_AUTO double *latest = RP_NEW(double, kernel->n);
  if (!latest) return RP_OUT_OF_MEMORY(context->error, "the leverage scores");
  memset(weights, 0, (size_t)kernel->n * sizeof *weights);
  for (int32_t kept = 0; kept < sets && self.number < MOST_SETS; self.number++) {
    RP_TRY(estimate_once(kernel, wanted, fixed, &self, context, latest));
    self.weights = latest;
    double total = 0;
    for (int32_t item = 0; item < kernel->n; item++) total += latest[item];
    /* Far too much means that the pool lacked likely items. The next one will have them. */
    if (total > 3 * (wanted + 1) && self.number + 1 < MOST_SETS) continue;
    for (int32_t item = 0; item < kernel->n; item++) weights[item] += latest[item];
    kept++;
  }
  return REPEL_OK;
}
