#include "linalg/swaps.h"

#include "backend/moves.h"
#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "cpu/complements.h"

enum { BAND = 256 }; /* one thread visits so many items, in order */

void rp_swaps_free(rp_swaps *swaps) {
  rp_pool_free(&swaps->factor);
  free(swaps->mu);
  free(swaps->stays);
  free(swaps->shares);
}

/* Multiplies `count` columns by the inverse of the Cholesky factor, or with "T" by its transpose.
 */
static void divide(const rp_swaps *swaps, const char *transpose, int count, double *columns) {
  const int order = swaps->factor.count;
  const double one = 1;
  if (order == 0 || count == 0) return;
  RP_BLAS_THREADS(1);
  dtrsm_("L", "L", transpose, "N", &order, &count, &one, swaps->factor.columns, &order, columns,
         &order, 1, 1, 1, 1);
}

static double squared_norm(const double *values, int32_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int32_t i = 0; i < count; i++) sum += values[i] * values[i];
  return sum;
}

typedef struct visit_job {
  const rp_swaps *swaps;
  const int32_t *items;
  int32_t count;
  rp_challenge visit;
  void *data;
} visit_job;

/* Turns the coefficients c into ratios, and makes the estimates. */
static void weigh(const rp_swaps *swaps, double *values, rp_challenger *challenger) {
  double d = challenger->complement, marginal = 0, leverage = 0;
#pragma omp simd reduction(+ : marginal, leverage)
  for (int32_t s = 0; s < swaps->size; s++) {
    double square = values[s] * values[s];
    values[s] = d * swaps->mu[s] + square;
    marginal += values[s] * swaps->stays[s];
    leverage += square * swaps->shares[s];
  }
  challenger->ratios = values;
  /* Where the size is free, an item that can displace no member may still join them. */
  challenger->marginal = fmax(fmin(marginal, 1), d / (d + swaps->ridge));
  challenger->leverage = fmax(fmin(leverage, 1), challenger->marginal);
}

static bool visit_band(const visit_job *job, int32_t first, double *block) {
  const rp_pool *factor = &job->swaps->factor;
  const rp_kernel *kernel = factor->kernel;
  int32_t count = RP_MIN(job->count - first, BAND), items[BAND];
  int64_t order = factor->count;
  double complements[BAND];
  for (int32_t i = 0; i < count; i++) items[i] = job->items ? job->items[first + i] : first + i;
  if (!rp_entry_block(kernel, factor->items, factor->count, items, count, block)) return false;
  divide(job->swaps, "N", count, block);
  for (int32_t i = 0; i < count; i++) {
    double diagonal = kernel->diagonal[items[i]];
    double d = diagonal - squared_norm(block + i * order, factor->count);
    complements[i] = d > RP_PIVOT_FLOOR_DOUBLE * diagonal ? d : 0;
  }
  divide(job->swaps, "T", count, block);
  for (int32_t i = 0; i < count; i++) {
    int32_t matches = 0;
#pragma omp simd reduction(+ : matches)
    for (int32_t s = 0; s < factor->count; s++) matches += factor->items[s] == items[i];
    rp_challenger challenger = {.place = first + i,
                                .item = items[i],
                                .is_member = matches > 0,
                                .complement = complements[i]};
    weigh(job->swaps, block + i * order + kernel->pinned, &challenger);
    job->visit(job->data, &challenger);
  }
  return true;
}

static repel_status visit_bands(void *shared, rp_worker *worker) {
  const visit_job *job = shared;
  RP_AUTO double *block = RP_NEW(double, (int64_t)BAND * job->swaps->factor.count);
  for (int64_t band; (band = rp_worker_next(worker)) >= 0;)
    if (!block || !visit_band(job, (int32_t)band * BAND, block))
      return RP_OUT_OF_MEMORY(worker->error, "estimating the marginals");
  return REPEL_OK;
}

static int64_t bands_of(int64_t count) {
  return (count + BAND - 1) / BAND;
}

repel_status rp_swaps_visit(const rp_swaps *swaps, const int32_t *items, int32_t count,
                            const rp_context *context, rp_challenge visit, void *data) {
  return rp_parallel(context, bands_of(count), visit_bands,
                     &(visit_job){swaps, items, count, visit, data});
}

static repel_status factorise(rp_swaps *swaps, const rp_context *context) {
  rp_pool *factor = &swaps->factor;
  const int order = factor->count;
  for (int32_t place = 0; place < order; place++) {
    double least = RP_PIVOT_FLOOR_DOUBLE * factor->kernel->diagonal[factor->items[place]];
    factor->residual[place] = fmax(factor->residual[place], least);
    if (place % 64 == 63) RP_TRY(rp_context_tick(context, 0));
    RP_TRY(rp_pool_pivot(factor, place, context->error));
  }
  RP_AUTO double *inverse = RP_NEW(double, (int64_t)order * swaps->size);
  if (!inverse) return RP_OUT_OF_MEMORY(context->error, "estimating the marginals");
  for (int64_t s = 0; s < swaps->size; s++) inverse[s * order + factor->kernel->pinned + s] = 1;
  divide(swaps, "N", swaps->size, inverse);
  for (int64_t s = 0; s < swaps->size; s++) swaps->mu[s] = squared_norm(inverse + s * order, order);
  return REPEL_OK;
}

/* Of each member's ratios, and then of d. Each band has its own, so that they are added in one
 * order. */
typedef struct ratio_sums {
  const double *stands_for;
  int32_t size;
  double *by_band;
} ratio_sums;

static void add_ratios(void *data, const rp_challenger *challenger) {
  const ratio_sums *sums = data;
  double *band = sums->by_band + (int64_t)(challenger->place / BAND) * (sums->size + 1);
  double weight = challenger->is_member ? 0 : sums->stands_for[challenger->place];
  for (int32_t s = 0; s < sums->size; s++) band[s] += weight * challenger->ratios[s];
  band[sums->size] += weight * challenger->complement;
}

/* `sums` are over the items outside the set. A member's own ratio is 1. */
static void normalise(rp_swaps *swaps, bool fixed, const double *sums) {
  double odds_per_d = 1e-300; /* of an item that is like no member */
  for (int32_t s = 0; s < swaps->size; s++) {
    swaps->stays[s] = 1 / (1 + sums[s]);
    odds_per_d += swaps->mu[s] * swaps->stays[s];
  }
  double ridge = fixed ? 1 / odds_per_d : swaps->ridge;
  for (int32_t s = 0; s < swaps->size; s++) {
    double squares = 1 + fmax(sums[s] - sums[swaps->size] * swaps->mu[s], 0);
    swaps->shares[s] = 1 / (squares + ridge * swaps->mu[s]);
  }
}

repel_status rp_swaps_open(rp_swaps *swaps, const rp_kernel *kernel, bool fixed,
                           const int32_t *members, int32_t size, const rp_stand_ins *stand_ins,
                           const rp_context *context) {
  int64_t bands = RP_MAX(bands_of(stand_ins->count), 1);
  *swaps = (rp_swaps){.size = size,
                      .mu = RP_NEW(double, size),
                      .stays = RP_NEW(double, size),
                      .shares = RP_NEW(double, size),
                      .ridge = fixed ? INFINITY : exp(-kernel->log_scale) + 1e-300};
  RP_AUTO double *by_band = RP_NEW(double, bands *(size + 1));
  if (!swaps->mu || !swaps->stays || !swaps->shares || !by_band)
    return RP_OUT_OF_MEMORY(context->error, "estimating the marginals");
  RP_TRY(rp_pool_reset(&swaps->factor, kernel, members, size, context->error));
  RP_TRY(factorise(swaps, context));
  RP_TRY(rp_swaps_visit(swaps, stand_ins->items, stand_ins->count, context, add_ratios,
                        &(ratio_sums){stand_ins->stands_for, size, by_band}));
  for (int64_t band = 1; band < bands; band++)
    for (int32_t s = 0; s <= size; s++) by_band[s] += by_band[band * (size + 1) + s];
  normalise(swaps, fixed, by_band);
  return REPEL_OK;
}
