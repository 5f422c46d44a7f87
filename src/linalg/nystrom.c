/* A round samples candidates in proportion to their residuals, pivots greedily among those alone,
 * and then gives every item its entries in the new columns by matrix products. */
#include "linalg/nystrom.h"

#include <float.h>
#include <string.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "linalg/landmarks.h"
#include "linalg/strata.h"

enum { TILE = 256, FEWEST_CANDIDATES = 96, MOST_CANDIDATES = 1024, CANDIDATES_PER_PIVOT = 8 };

/* A round's pivots fall no further than this. By then larger residuals lie among the other items,
 * and dividing by a small pivot would magnify their rounding. */
static const double ROUND_FALL = 1e-4;
/* The candidates flatter the pivots that were chosen among them, so a round aims this much lower.
 */
static const double AIM = 0.6;
/* Parts of an item's diagonal entry: what is added to its residual for rounding, and the least
 * residual that stands clear of that. */
static const double ALLOWANCE = 2 * DBL_EPSILON, LEAST_PIVOT = 16 * DBL_EPSILON;

static const double ONE = 1, MINUS_ONE = -1;

void rp_nystrom_free(rp_nystrom *factor) {
  free(factor->rows);
  free(factor->pivots);
  free(factor->residuals);
  free(factor->spanned);
}

/* A negative residual shows rounding of that size, so it counts too. */
static void sum_leftover(rp_nystrom *factor) {
  double sum = 0;
  for (int32_t i = 0; i < factor->kernel->n; i++)
    if (!factor->spanned[i])
      sum += fabs(factor->residuals[i]) + ALLOWANCE * factor->kernel->diagonal[i];
  factor->leftover = sum;
}

repel_status rp_nystrom_create(const rp_kernel *kernel, int32_t expected, rp_nystrom *factor,
                               repel_error *error) {
  int64_t rows = rp_kernel_rows(kernel);
  *factor = (rp_nystrom){.kernel = kernel,
                         .capacity = expected,
                         .expected = expected,
                         .rows = RP_NEW(double, rows *expected),
                         .pivots = RP_NEW(int32_t, rows),
                         .residuals = rp_copy(kernel->diagonal, rows, sizeof(double)),
                         .spanned = RP_NEW(bool, rows)};
  if (!factor->rows || !factor->pivots || !factor->residuals || !factor->spanned)
    return RP_OUT_OF_MEMORY(error, "the low-rank factor");
  sum_leftover(factor);
  return REPEL_OK;
}

static repel_status widen(rp_nystrom *factor, int32_t needed, int32_t most, repel_error *error) {
  if (needed <= factor->capacity) return REPEL_OK;
  int64_t rows = rp_kernel_rows(factor->kernel), before = factor->capacity;
  int64_t after = RP_MIN(needed + needed / 8, most), room = 0;
  if (!rp_reserve(&factor->rows, &room, rows * after, sizeof(double)))
    return RP_OUT_OF_MEMORY(error, "the low-rank factor");
  for (int64_t i = rows - 1; i > 0; i--)
    memmove(factor->rows + i * after, factor->rows + i * before, factor->rank * sizeof(double));
  factor->capacity = (int32_t)after;
  return REPEL_OK;
}

/* ---- Choosing a round's pivots ---- */

typedef struct candidates {
  int32_t count;
  int32_t *items;
  double *stands_for, *residuals;
  double *rows; /* theirs in the factor so far */
  rp_landmarks landmarks;
  rp_entry_block block;   /* their residual matrix, whose pivots' rows become the new columns */
  int32_t width, *places; /* the pivots */
} candidates;

static void candidates_free(candidates *pool) {
  free(pool->items);
  free(pool->stands_for);
  free(pool->residuals);
  free(pool->rows);
  rp_landmarks_free(&pool->landmarks);
  rp_entry_block_free(&pool->block);
  free(pool->places);
}

static double usable(const rp_nystrom *factor, int32_t item, double residual) {
  return residual > LEAST_PIVOT * factor->kernel->diagonal[item] ? residual : 0;
}

/* From the pinned items while any is not a pivot, and then from the free ones. */
static bool draw_candidates(rp_nystrom *factor, int32_t wanted, candidates *pool) {
  const rp_kernel *kernel = factor->kernel;
  bool pinning = factor->rank < kernel->pinned;
  int32_t first = pinning ? kernel->n : 0, count = pinning ? kernel->pinned : kernel->n;
  RP_AUTO double *masses = RP_NEW(double, count);
  pool->items = RP_NEW(int32_t, wanted);
  pool->places = RP_NEW(int32_t, wanted);
  pool->stands_for = RP_NEW(double, wanted);
  pool->residuals = RP_NEW(double, wanted);
  if (!masses || !pool->items || !pool->places || !pool->stands_for || !pool->residuals)
    return false;
  for (int32_t i = 0; i < count; i++)
    masses[i] = usable(factor, first + i, factor->residuals[first + i]);
  pool->count =
      rp_sample_strata(masses, count, wanted, factor->rounds++, pool->items, pool->stands_for);
  for (int32_t i = 0; i < pool->count; i++) {
    pool->residuals[i] = masses[pool->items[i]];
    pool->items[i] += first;
  }
  return true;
}

static bool form_residual_matrix(const rp_nystrom *factor, candidates *pool) {
  int count = pool->count, rank = factor->rank;
  pool->rows = RP_NEW(double, (int64_t)count *rank);
  if (!pool->rows || !rp_landmarks_create(factor->kernel, pool->items, count, &pool->landmarks) ||
      !rp_entry_block_create(&pool->landmarks, count, &pool->block))
    return false;
  memcpy(pool->block.items, pool->items, count * sizeof *pool->items);
  rp_entry_block_fill(factor->kernel, &pool->landmarks, count, &pool->block);
  for (int64_t i = 0; i < count; i++)
    memcpy(pool->rows + i * rank, rp_nystrom_row(factor, pool->items[i]), rank * sizeof(double));
  if (rank > 0)
    dsyrk_("U", "T", &count, &rank, &MINUS_ONE, pool->rows, &rank, &ONE, pool->block.entries,
           &pool->landmarks.width, 1, 1);
  double *matrix = pool->block.entries;
  for (int64_t i = 0, stride = pool->landmarks.width; i < count; i++)
    for (int64_t j = 0; j < i; j++) matrix[j * stride + i] = matrix[i * stride + j];
  return true;
}

static double *column_at(const candidates *pool, int32_t place) {
  return pool->block.entries + (int64_t)place * pool->landmarks.width;
}

static void eliminate(const rp_nystrom *factor, candidates *pool, int32_t place) {
  double *restrict column = column_at(pool, place), root = sqrt(pool->residuals[place]);
  for (int32_t j = 0; j < pool->width; j++) {
    const double *earlier = column_at(pool, pool->places[j]), weight = earlier[place];
    for (int32_t i = 0; i < pool->count; i++) column[i] -= weight * earlier[i];
  }
  for (int32_t i = 0; i < pool->count; i++) {
    column[i] /= root;
    bool twin = pool->block.twins[i] == pool->block.twins[place];
    double residual = twin ? 0 : pool->residuals[i] - column[i] * column[i];
    pool->residuals[i] = usable(factor, pool->items[i], residual);
  }
  column[place] = root;
  pool->places[pool->width++] = place;
}

/* By the residual of all the items that a candidate stands for. Its own alone would favour
 * outliers, and take a tenth more columns. */
static void pivot_greedily(const rp_nystrom *factor, int32_t most, double goal, candidates *pool) {
  for (double least = 0; pool->width < most;) {
    int32_t best = 0;
    double leftover = 0, largest = 0;
    for (int32_t i = 0; i < pool->count; i++) {
      double mass = pool->residuals[i] * pool->stands_for[i];
      leftover += mass;
      if (mass > largest) best = i, largest = mass;
    }
    if (pool->width == 0)
      least = ROUND_FALL * largest;
    else if (largest <= least || leftover <= AIM * goal)
      return;
    eliminate(factor, pool, best);
  }
}

/* ---- Giving every item the new columns ---- */

typedef struct extension {
  rp_nystrom *factor;
  int width;
  rp_landmarks pivots;
  double *earlier;  /* width x rank: the pivots' rows so far */
  double *triangle; /* width x width: their entries in the new columns */
} extension;

static void extension_free(extension *job) {
  rp_landmarks_free(&job->pivots);
  free(job->earlier);
  free(job->triangle);
}

static bool describe_extension(const candidates *pool, extension *job) {
  rp_nystrom *factor = job->factor;
  int64_t width = job->width = pool->width, rank = factor->rank;
  job->earlier = RP_NEW(double, width *rank);
  job->triangle = RP_NEW(double, width *width);
  if (!job->earlier || !job->triangle) return false;
  for (int64_t i = 0; i < width; i++) {
    int32_t place = pool->places[i];
    factor->pivots[rank + i] = pool->items[place];
    memcpy(job->earlier + i * rank, pool->rows + place * rank, rank * sizeof(double));
    for (int64_t j = 0; j <= i; j++)
      job->triangle[i * width + j] = column_at(pool, pool->places[j])[place];
  }
  return rp_landmarks_create(factor->kernel, factor->pivots + rank, job->width, &job->pivots);
}

/* A pivot's twin takes the pivot's own entries, and zeros ever after. What arithmetic leaves of a
 * heavy one could outweigh all the light items. */
static void store_row(const extension *job, const rp_entry_block *block, int64_t i) {
  rp_nystrom *factor = job->factor;
  int64_t item = block->items[i], twin = block->twins[i];
  double *restrict row = rp_nystrom_row(factor, item) + factor->rank, sum = 0;
  if (factor->spanned[item]) {
    memset(row, 0, job->width * sizeof *row);
  } else if (twin >= 0) {
    double ratio = block->quality[i] / job->pivots.quality[twin];
    for (int64_t j = 0; j < job->width; j++) row[j] = ratio * job->triangle[twin * job->width + j];
    factor->spanned[item] = true;
    factor->residuals[item] = 0;
  } else {
    const double *entries = block->entries + i * job->pivots.width;
#pragma omp simd reduction(+ : sum)
    for (int64_t j = 0; j < job->width; j++) {
      row[j] = entries[j];
      sum += entries[j] * entries[j];
    }
    factor->residuals[item] -= sum;
  }
}

static repel_status extend_tiles(void *shared, rp_worker *worker) {
  RP_BLAS_THREADS(1);
  const extension *job = shared;
  const rp_nystrom *factor = job->factor;
  __attribute__((cleanup(rp_entry_block_free))) rp_entry_block block = {0};
  if (!rp_entry_block_create(&job->pivots, TILE, &block))
    return RP_OUT_OF_MEMORY(worker->error, "the low-rank factor");
  for (int64_t tile; (tile = rp_worker_next(worker)) >= 0;) {
    int first = (int)tile * TILE, count = RP_MIN(TILE, rp_kernel_rows(factor->kernel) - first);
    for (int i = 0; i < count; i++) block.items[i] = first + i;
    rp_entry_block_fill(factor->kernel, &job->pivots, count, &block);
    if (factor->rank > 0)
      dgemm_("T", "N", &job->width, &count, &factor->rank, &MINUS_ONE, job->earlier, &factor->rank,
             rp_nystrom_row(factor, first), &factor->capacity, &ONE, block.entries,
             &job->pivots.width, 1, 1);
    dtrsm_("L", "U", "T", "N", &job->width, &count, &ONE, job->triangle, &job->width, block.entries,
           &job->pivots.width, 1, 1, 1, 1);
    for (int i = 0; i < count; i++) store_row(job, &block, i);
  }
  return REPEL_OK;
}

/* ---- Rounds ---- */

/* Leaves the job's width at 0 if no residual can be a pivot. */
static bool plan_round(int32_t most, double goal, extension *job) {
  RP_BLAS_THREADS(1);
  rp_nystrom *factor = job->factor;
  /* Their residual matrix costs about half as much as the round's products, or less. */
  int32_t wanted = RP_MIN(RP_MAX(factor->kernel->n / 16, FEWEST_CANDIDATES), MOST_CANDIDATES);
  __attribute__((cleanup(candidates_free))) candidates pool = {0};
  if (!draw_candidates(factor, wanted, &pool)) return false;
  if (pool.count == 0) return true;
  if (!form_residual_matrix(factor, &pool)) return false;
  pivot_greedily(factor, RP_MIN(most - factor->rank, wanted / CANDIDATES_PER_PIVOT),
                 factor->rank < factor->kernel->pinned ? 0 : goal, &pool);
  return describe_extension(&pool, job);
}

static double part_done(const rp_nystrom *factor, int32_t rank) {
  return fmin(pow((double)rank / factor->expected, 2), 1);
}

repel_status rp_nystrom_grow(rp_nystrom *factor, int32_t most, double goal,
                             const rp_context *context) {
  const rp_kernel *kernel = factor->kernel;
  while (factor->rank < most && !factor->exhausted &&
         (factor->rank < kernel->pinned || factor->leftover > goal)) {
    __attribute__((cleanup(extension_free))) extension job = {.factor = factor};
    if (!plan_round(most, goal, &job))
      return RP_OUT_OF_MEMORY(context->error, "the low-rank factor");
    factor->exhausted = job.width == 0;
    if (factor->exhausted) break;
    int32_t rank = factor->rank + job.width;
    rp_context round =
        rp_context_part(context, part_done(factor, factor->rank), part_done(factor, rank));
    RP_TRY(rp_context_tick(&round, 0));
    RP_TRY(widen(factor, rank, most, context->error));
    RP_TRY(rp_parallel(&round, (rp_kernel_rows(kernel) - 1) / TILE + 1, extend_tiles, &job));
    factor->rank = rank;
    sum_leftover(factor);
  }
  return REPEL_OK;
}
