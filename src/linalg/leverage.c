/* Both estimates rest on one typical set S, grown by randomly pivoted Cholesky. With d_t the Schur
 * complement of item t given the rest of S, detailed balance gives
 *
 *   E[sum of d_t over t outside S] = E|S|   and   P(t in S) = E[d_t / (1 + d_t)]. */
#include "linalg/leverage.h"

#include "backend/moves.h"
#include "base/memory.h"
#include "base/random.h"
#include "cpu/complements.h"
#include "linalg/pool.h"

enum { FIRST_POOL = 2048 };

typedef struct growth {
  rp_pool pool;
  double *stands_for; /* how many items each free item of the pool represents */
  double trace;       /* estimates the sum of all free items' residuals */
} growth;

static void free_growth(growth *self) {
  rp_pool_free(&self->pool);
  free(self->stands_for);
}

/* A systematic sample of at most `wanted` items, half of it in proportion to the diagonal. */
static repel_status draw_pool(const rp_kernel *kernel, int32_t wanted, growth *self,
                              repel_error *error) {
  RP_AUTO int32_t *items = RP_NEW(int32_t, wanted);
  free(self->stands_for);
  self->stands_for = RP_NEW(double, wanted);
  if (!items || !self->stands_for) return RP_OUT_OF_MEMORY(error, "estimating the mean size");
  double trace = 1e-300, passed = 0.5;
  for (int32_t item = 0; item < kernel->n; item++) trace += kernel->diagonal[item];
  int32_t count = 0;
  for (int32_t item = 0; item < kernel->n && count < wanted; item++) {
    double share = 0.5 / kernel->n + 0.5 * kernel->diagonal[item] / trace;
    double chance = wanted == kernel->n ? 1 : fmin(wanted * share, 1);
    passed += chance;
    if (passed < 1) continue;
    passed -= 1;
    self->stands_for[count] = 1 / chance;
    items[count++] = item;
  }
  RP_TRY(rp_pool_reset(&self->pool, kernel, items, count, error));
  for (int32_t place = 0; place < kernel->pinned; place++)
    if (self->pool.residual[place] > 0) RP_TRY(rp_pool_pivot(&self->pool, place, error));
  return REPEL_OK;
}

static double mass(const growth *self, int32_t place) {
  const rp_pool *pool = &self->pool;
  double noise = RP_PIVOT_FLOOR_DOUBLE * pool->kernel->diagonal[pool->items[place]];
  if (pool->residual[place] <= noise) return 0;
  return pool->residual[place] * self->stands_for[place - pool->kernel->pinned];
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

/* Grows the set to `most` free items or, if `to_balance`, until adds no longer outweigh deletes. */
static repel_status grow(const rp_kernel *kernel, int32_t most, bool to_balance,
                         const rp_context *context, growth *self, int32_t *size) {
  rp_context stage = rp_context_stage(context, "estimating a typical set");
  for (int64_t wanted = FIRST_POOL;; wanted *= 4) {
    int32_t pool_size = (int32_t)RP_MIN(wanted, kernel->n);
    rp_random random = rp_random_at(0, 0, RP_STREAM_MODEL);
    RP_TRY(draw_pool(kernel, pool_size, self, context->error));
    for (*size = 0; pool_size == kernel->n || 4 * *size < pool_size; ++*size) {
      int32_t place = pick(self, rp_random_unit(&random));
      if (place < 0 || *size >= most) return REPEL_OK;
      if (to_balance && log(self->trace) + kernel->log_scale <= log(*size + 1)) return REPEL_OK;
      if (*size % 16 == 15) RP_TRY(rp_context_tick(&stage, (double)*size / most));
      RP_TRY(rp_pool_pivot(&self->pool, place, context->error));
    }
  }
}

static double ridge_of(const growth *self, int32_t grown) {
  return self->trace / (grown + 1) + 1e-300;
}

repel_status rp_estimate_ridge(const rp_kernel *kernel, int32_t size, const rp_context *context,
                               double *ridge) {
  *ridge = exp(-kernel->log_scale);
  if (size == REPEL_ANY_SIZE) return REPEL_OK;
  __attribute__((cleanup(free_growth))) growth self = {0};
  int32_t grown = 0;
  RP_TRY(grow(kernel, size - 1, false, context, &self, &grown));
  *ridge = ridge_of(&self, grown);
  return REPEL_OK;
}

repel_status rp_estimate_size(const rp_kernel *kernel, int32_t most, const rp_context *context,
                              int32_t *size) {
  __attribute__((cleanup(free_growth))) growth self = {0};
  return grow(kernel, most, true, context, &self, size);
}

repel_status rp_estimate_leverage(const rp_kernel *kernel, int32_t size, int32_t typical_size,
                                  const rp_context *context, double *weights) {
  __attribute__((cleanup(free_growth))) growth self = {0};
  /* At a fixed size, what enters is judged against the set that one item has left. */
  int32_t grown = 0, wanted = size == REPEL_ANY_SIZE ? typical_size : size - 1;
  RP_TRY(grow(kernel, wanted, false, context, &self, &grown));
  RP_AUTO int32_t *members = RP_NEW(int32_t, grown);
  if (!members) return RP_OUT_OF_MEMORY(context->error, "the leverage scores");
  for (int32_t i = 0; i < grown; i++)
    members[i] = self.pool.items[self.pool.pivots[self.pool.rank - grown + i]];
  rp_context stage = rp_context_stage(context, "leverage scores");
  RP_TRY(rp_schur_complements(kernel, members, grown, &stage, weights));
  double ridge = ridge_of(&self, grown);
  for (int32_t item = 0; item < kernel->n; item++) weights[item] /= weights[item] + ridge;
  return REPEL_OK;
}
