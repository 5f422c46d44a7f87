/* Blocked Cholesky on a stream of candidates. Each round takes a block of them, eliminates the
 * earlier pivots by matrix products, and pivots greedily within the block.
 *
 * A residual's error is about the sum of v_i^2 noise(i): see threshold() in rank.c. Finding v would
 * double the cost. But eliminating a vector of independent values of variance noise(i), as if it
 * were one more item, leaves the sum of v_i times those, whose variance is just that. So PROBES
 * such vectors estimate it. They are under 1 / SAFETY of it with probability below 1e-13. */
#include "family/dpp/witness.h"

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "cpu/cross.h"
#include "linalg/pool.h"

enum { PROBES = 16, SAFETY = 100 };
enum { LEAST_BLOCK = 32, LARGEST_BLOCK = 256, CANDIDATES_PER_TASK = 64, THREADED_RANK = 256 };
/* It gives up once it has tried this many candidates for each pivot, and a few blocks more. */
enum { TRIES_PER_PIVOT = 8, SPARE_TRIES = 8 * LEAST_BLOCK };

/* Of the diagonal. Smaller pivots are for the greedy search, whose sets are better conditioned. */
static const double LEAST_PIVOT = 1e-8;
/* Of the best in its block. A poor pivot would magnify the noise of all later ones. */
static const double LEAST_SHARE = 1e-2;

static const double ONE = 1, MINUS_ONE = -1;
static const char WHAT[] = "finding the rank";

/* One round's rows of the factor, each first + count long. */
typedef struct panel {
  int first, count;
  double *rows;
} panel;

typedef struct builder {
  const rp_ensemble *ensemble;
  int rank, room;                 /* pivots, the pinned ones included, and how many there may be */
  int32_t *items;                 /* the pivots, and after them the block's candidates */
  double *safe, *probes;          /* 1 and PROBES for each of those */
  double least_pivot, most_noise; /* so far, as parts of the diagonal */
  panel *panels;
  int64_t panel_count, panel_capacity;
  int64_t drawn, tried, step; /* of the free items, which come `step` apart */
  rp_random random;
  int count;     /* of the block */
  double *block; /* for each candidate: its `rank` coordinates, and its entries with the block */
  rp_pool pool;
} builder;

static void builder_free(builder *self) {
  for (int64_t p = 0; p < self->panel_count; p++) free(self->panels[p].rows);
  free(self->panels);
  free(self->items);
  free(self->safe);
  free(self->probes);
  free(self->block);
  rp_pool_free(&self->pool);
}

/* A step near the golden section that visits every item, so that sorted data is met evenly. */
static int64_t step_for(int64_t n) {
  for (int64_t step = (int64_t)(0.6180339887 * (double)n) + 1;; step++) {
    int64_t a = step, b = n;
    for (int64_t rest; b > 0; a = b, b = rest) rest = a % b;
    if (a == 1 || n == 0) return step;
  }
}

/* The pinned items come first, in blocks of their own. Blocks depend on nothing but the rank. */
static void draw_block(builder *self) {
  const rp_kernel *kernel = &self->ensemble->kernel;
  int32_t *candidates = self->items + self->rank;
  self->count = 0;
  if (self->rank < kernel->pinned) {
    for (; self->count < RP_MIN(LARGEST_BLOCK, kernel->pinned - self->rank); self->count++)
      candidates[self->count] = kernel->n + self->rank + self->count;
    return;
  }
  int wanted = RP_MIN(RP_MAX(self->rank / 2, LEAST_BLOCK), LARGEST_BLOCK);
  while (self->count < wanted && self->drawn < kernel->n) {
    int32_t item = (int32_t)(self->drawn++ * self->step % kernel->n);
    if (kernel->diagonal[item] > RP_LEAST_MEMBER) candidates[self->count++] = item;
  }
  self->tried += self->count;
}

/* Computes some candidates' entries, and solves for their coordinates. */
static repel_status eliminate(void *shared, rp_worker *worker) {
  const builder *self = shared;
  int stride = self->rank + self->count;
  RP_BLAS_THREADS(1);
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;) {
    int first = (int)task * CANDIDATES_PER_TASK;
    int count = RP_MIN(CANDIDATES_PER_TASK, self->count - first);
    double *rows = self->block + (int64_t)first * stride;
    if (!RP_PICK(rp_cross_entries, rp_best_isa())(&self->ensemble->kernel,
                                                  self->items + self->rank + first, count,
                                                  self->items, stride, rows, stride))
      return RP_OUT_OF_MEMORY(worker->error, WHAT);
    for (int64_t p = 0; p < self->panel_count && !rp_worker_poll(worker, 0); p++) {
      const panel *at = &self->panels[p];
      int length = at->first + at->count;
      dgemm_("T", "N", &at->count, &count, &at->first, &MINUS_ONE, at->rows, &length, rows, &stride,
             &ONE, rows + at->first, &stride, 1, 1);
      dtrsm_("L", "U", "T", "N", &at->count, &count, &ONE, at->rows + at->first, &length,
             rows + at->first, &stride, 1, 1, 1, 1);
    }
  }
  return REPEL_OK;
}

/* Writes the block's Schur complement and then its diagonal, and the candidates' probes. */
static void complement(builder *self, double *schur, double *probes) {
  const int count = self->count, stride = self->rank + count, width = PROBES;
  for (int64_t i = 0; i < count; i++) {
    memcpy(schur + i * count, self->block + i * stride + self->rank, (size_t)count * sizeof *schur);
    double half_range = sqrt(3 * rp_item_noise(self->ensemble, self->items[self->rank + i]));
    for (int p = 0; p < PROBES; p++)
      probes[i * PROBES + p] = half_range * (2 * rp_random_unit(&self->random) - 1);
  }
  RP_BLAS_THREADS(1);
  dsyrk_("U", "T", &count, &self->rank, &MINUS_ONE, self->block, &stride, &ONE, schur, &count, 1,
         1);
  dgemm_("N", "N", &width, &count, &self->rank, &MINUS_ONE, self->probes, &width, self->block,
         &stride, &ONE, probes, &width, 1, 1);
  for (int64_t i = 0; i < count; i++) {
    for (int64_t j = 0; j < i; j++) schur[j * count + i] = schur[i * count + j];
    schur[(int64_t)count * count + i] = schur[i * count + i];
  }
}

/* Whether a candidate's pivot is beyond doubt. If so, records its probes and its safe pivot. */
static bool admit(builder *self, int32_t place, const double *own_probes) {
  const rp_pool *pool = &self->pool;
  double *earlier = self->probes + (int64_t)self->rank * PROBES;
  double *probes = earlier + (int64_t)pool->rank * PROBES, variance = 0;
  double diagonal = self->ensemble->kernel.diagonal[self->items[self->rank + place]];
  double pivot = fmin(self->least_pivot, pool->residual[place] / diagonal);
  memcpy(probes, own_probes, PROBES * sizeof *probes);
  for (int64_t j = 0; j < pool->rank; j++)
    for (int p = 0; p < PROBES; p++)
      probes[p] -= pool->columns[j * pool->count + place] * earlier[j * PROBES + p];
  for (int p = 0; p < PROBES; p++) variance += probes[p] * probes[p] / PROBES;
  double noise = fmax(self->most_noise, RP_RANK_MARGIN * variance / diagonal);
  if (!(pivot > LEAST_PIVOT && pivot > SAFETY * noise)) return false;
  for (int p = 0; p < PROBES; p++) probes[p] /= sqrt(pool->residual[place]);
  self->least_pivot = pivot;
  self->most_noise = noise;
  self->safe[self->rank + pool->rank] = sqrt(noise * pivot);
  return true;
}

static repel_status pivot_in_block(builder *self, const rp_kernel *schur, const double *probes,
                                   repel_error *error) {
  int32_t places[LARGEST_BLOCK];
  double weights[LARGEST_BLOCK] = {0}, bar = 0;
  for (int32_t i = 0; i < self->count; i++) {
    places[i] = i;
    weights[i] = 1 / rp_item_noise(self->ensemble, self->items[self->rank + i]);
  }
  rp_pool *pool = &self->pool;
  RP_TRY(rp_pool_reset(pool, schur, places, self->count, error));
  while (self->rank + pool->rank < self->room) {
    int32_t best = -1;
    double highest = bar;
    for (int32_t i = 0; i < self->count; i++)
      if (pool->residual[i] * weights[i] > highest)
        best = i, highest = pool->residual[i] * weights[i];
    if (best < 0 || !admit(self, best, probes + (int64_t)best * PROBES)) break;
    if (pool->rank == 0 && self->rank >= self->ensemble->kernel.pinned) bar = LEAST_SHARE * highest;
    RP_TRY(rp_pool_pivot(pool, best, error));
  }
  return REPEL_OK;
}

/* Makes the block's pivots part of the factor. */
static repel_status add_panel(builder *self, repel_error *error) {
  const rp_pool *pool = &self->pool;
  int64_t length = self->rank + pool->rank, stride = self->rank + self->count;
  RP_AUTO double *rows = RP_NEW(double, pool->rank *length);
  if (!rows ||
      !rp_reserve(&self->panels, &self->panel_capacity, self->panel_count + 1, sizeof(panel)))
    return RP_OUT_OF_MEMORY(error, WHAT);
  int32_t chosen[LARGEST_BLOCK];
  for (int64_t i = 0; i < pool->rank; i++) {
    int32_t place = pool->pivots[i];
    chosen[i] = self->items[self->rank + place];
    memcpy(rows + i * length, self->block + place * stride, (size_t)self->rank * sizeof *rows);
    for (int64_t j = 0; j <= i; j++)
      rows[i * length + self->rank + j] = pool->columns[j * pool->count + place];
  }
  memcpy(self->items + self->rank, chosen, (size_t)pool->rank * sizeof *chosen);
  self->panels[self->panel_count++] = (panel){self->rank, pool->rank, RP_TAKE(rows)};
  self->rank += pool->rank;
  return REPEL_OK;
}

static repel_status take_block(builder *self, const rp_context *context) {
  int64_t count = self->count;
  free(self->block);
  self->block = RP_NEW(double, count *(self->rank + count));
  RP_AUTO double *matrix = RP_NEW(double, count *(count + 1));
  RP_AUTO double *probes = RP_NEW(double, count *PROBES);
  if (!self->block || !matrix || !probes) return RP_OUT_OF_MEMORY(context->error, WHAT);
  RP_TRY(rp_parallel(context, (count + CANDIDATES_PER_TASK - 1) / CANDIDATES_PER_TASK, eliminate,
                     self));
  complement(self, matrix, probes);
  const rp_kernel schur = {.form = RP_FORM_DENSE,
                           .n = self->count,
                           .dim = self->count,
                           .rows = matrix,
                           .diagonal = matrix + count * count};
  RP_TRY(pivot_in_block(self, &schur, probes, context->error));
  return self->pool.rank > 0 ? add_panel(self, context->error) : REPEL_OK;
}

/* Takes blocks until the rank reaches `goal`, or it gives up. */
static repel_status advance(builder *self, int32_t goal, const rp_context *context) {
  const int32_t pinned = self->ensemble->kernel.pinned;
  rp_context stage = rp_context_stage(context, WHAT);
  while (self->rank < goal) {
    int before = self->rank;
    double done = pow((double)before / goal, 3);
    rp_context part = rp_context_part(&stage, done, done);
    if (before < THREADED_RANK) part.threads = 1;
    if (before >= 2 * LEAST_BLOCK) RP_TRY(rp_context_tick(&part, 0));
    if (before == self->room ||
        self->tried > TRIES_PER_PIVOT * (int64_t)RP_MAX(before - pinned, 0) + SPARE_TRIES)
      break;
    draw_block(self);
    if (self->count == 0) break;
    RP_TRY(take_block(self, &part));
    if (before < pinned && self->rank < before + self->count) break;
  }
  return REPEL_OK;
}

typedef struct request {
  rp_ensemble *ensemble;
  int32_t size;
} request;

static void discard(void *value) {
  rp_witness *witness = value;
  free(witness->items);
  free(witness->safe);
  free(witness);
}

/* The factor is not kept, so a witness that replaces another is made a good deal larger. */
static repel_status make(const void *question, const rp_context *context, void **value) {
  const request *asked = question;
  const rp_ensemble *ensemble = asked->ensemble;
  const rp_witness *known = rp_once_peek(&ensemble->witness);
  int32_t pinned = ensemble->kernel.pinned;
  int32_t goal = pinned + RP_MAX(asked->size, known ? known->size + known->size / 4 : 0);
  int64_t places = (int64_t)goal + LARGEST_BLOCK;
  __attribute__((cleanup(builder_free)))
  builder self = {.ensemble = ensemble,
                  .room = ensemble->rank_bound,
                  .items = RP_NEW(int32_t, places),
                  .safe = RP_NEW(double, places),
                  .probes = RP_NEW(double, places *PROBES),
                  .least_pivot = 1,
                  .most_noise = RP_PIVOT_FLOOR_DOUBLE,
                  .step = step_for(ensemble->kernel.n),
                  .random = rp_random_at(0, 0, RP_STREAM_MODEL)};
  rp_witness *witness = *value = RP_NEW(rp_witness, 1);
  if (!witness || !self.items || !self.safe || !self.probes)
    return RP_OUT_OF_MEMORY(context->error, WHAT);
  RP_TRY(advance(&self, goal, context));
  int32_t size = self.rank - pinned;
  *witness = (rp_witness){.size = size,
                          .final = self.rank < goal,
                          .items = rp_copy(self.items + pinned, RP_MAX(size, 0), sizeof(int32_t)),
                          .safe = rp_copy(self.safe + pinned, RP_MAX(size, 0), sizeof(double))};
  return witness->items && witness->safe ? REPEL_OK : RP_OUT_OF_MEMORY(context->error, WHAT);
}

static bool suffices(const void *value, const void *question) {
  const rp_witness *witness = value;
  return witness->final || witness->size >= ((const request *)question)->size;
}

repel_status rp_witness_get(rp_ensemble *ensemble, int32_t size, const rp_context *context,
                            const rp_witness **witness) {
  static const rp_recipe recipe = {WHAT, make, discard, suffices};
  return rp_once_get(&ensemble->witness, &recipe, &(request){ensemble, size}, context, witness);
}
