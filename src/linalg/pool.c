#include "linalg/pool.h"

#include "backend/moves.h"
#include "base/lapack.h"
#include "base/memory.h"

void rp_pool_free(rp_pool *pool) {
  free(pool->items);
  free(pool->residual);
  free(pool->pivots);
  free(pool->columns);
  *pool = (rp_pool){0};
}

repel_status rp_pool_reset(rp_pool *pool, const rp_kernel *kernel, const int32_t *items,
                           int32_t count, repel_error *error) {
  int32_t total = kernel->pinned + count;
  rp_pool fresh = {.kernel = kernel,
                   .count = total,
                   .items = RP_NEW(int32_t, total),
                   .residual = RP_NEW(double, total),
                   .pivots = RP_NEW(int32_t, total)};
  if (!fresh.items || !fresh.residual || !fresh.pivots) {
    rp_pool_free(&fresh);
    return RP_OUT_OF_MEMORY(error, "a pivoted Cholesky factorisation");
  }
  for (int32_t i = 0; i < total; i++) {
    fresh.items[i] = i < kernel->pinned ? kernel->n + i : items[i - kernel->pinned];
    fresh.residual[i] = kernel->diagonal[fresh.items[i]];
  }
  rp_pool_free(pool);
  *pool = fresh;
  return REPEL_OK;
}

/* column -= the earlier columns, each times its entry at `place`. */
static void subtract_earlier(const rp_pool *pool, int32_t place, double *restrict column) {
  int64_t count = pool->count, j = 0;
  for (; j + 4 <= pool->rank; j += 4) {
    const double *a = pool->columns + j * count, *b = a + count, *c = b + count, *d = c + count;
    double wa = a[place], wb = b[place], wc = c[place], wd = d[place];
    if (wa == 0 && wb == 0 && wc == 0 && wd == 0) continue;
    for (int64_t i = 0; i < count; i++) column[i] -= wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
  }
  for (; j < pool->rank; j++) {
    const double *a = pool->columns + j * count;
    for (int64_t i = 0; i < count; i++) column[i] -= a[place] * a[i];
  }
}

repel_status rp_pool_pivot(rp_pool *pool, int32_t place, repel_error *error) {
  int64_t count = pool->count;
  if (!rp_reserve(&pool->columns, &pool->column_capacity, (pool->rank + 1) * count, sizeof(double)))
    return RP_OUT_OF_MEMORY(error, "a pivoted Cholesky factorisation");
  double *column = pool->columns + pool->rank * count, root = sqrt(pool->residual[place]);
  for (int32_t i = 0; i < count; i++)
    column[i] = rp_kernel_entry(pool->kernel, pool->items[place], pool->items[i]);
  subtract_earlier(pool, place, column);
  for (int32_t i = 0; i < count; i++) {
    column[i] /= root;
    pool->residual[i] = fmax(pool->residual[i] - column[i] * column[i], 0);
  }
  column[place] = root;
  pool->residual[place] = 0;
  pool->pivots[pool->rank++] = place;
  return REPEL_OK;
}

void rp_pool_coefficients(const rp_pool *pool, int32_t place, double *coefficients) {
  for (int32_t j = pool->rank - 1; j >= 0; j--) {
    const double *column = pool->columns + (int64_t)j * pool->count;
    double value = column[place];
    for (int32_t i = j + 1; i < pool->rank; i++) value -= column[pool->pivots[i]] * coefficients[i];
    coefficients[j] = value / column[pool->pivots[j]];
  }
}

repel_status rp_pool_regress(rp_pool *pool, repel_error *error) {
  const double one = 1;
  int64_t rank = pool->rank;
  if (rank == 0) return REPEL_OK;
  RP_AUTO double *factor = RP_NEW(double, rank *rank);
  if (!factor) return RP_OUT_OF_MEMORY(error, "a pivoted Cholesky factorisation");
  for (int64_t j = 0; j < rank; j++)
    for (int64_t i = j; i < rank; i++)
      factor[j * rank + i] = pool->columns[j * pool->count + pool->pivots[i]];
  RP_BLAS_THREADS(1);
  dtrsm_("R", "L", "N", "N", &pool->count, &pool->rank, &one, factor, &pool->rank, pool->columns,
         &pool->count, 1, 1, 1, 1);
  return REPEL_OK;
}

repel_status rp_weigh_pinned(const rp_kernel *kernel, rp_pinned *sums, repel_error *error) {
  __attribute__((cleanup(rp_pool_free))) rp_pool pool = {0};
  *sums = (rp_pinned){0};
  if (kernel->pinned > 0) RP_TRY(rp_pool_reset(&pool, kernel, NULL, 0, error));
  for (int32_t i = 0; i < kernel->pinned; i++) {
    double diagonal = kernel->diagonal[kernel->n + i];
    pool.residual[i] = fmax(pool.residual[i], RP_PIVOT_FLOOR_DOUBLE * diagonal);
    sums->log_weight += log(pool.residual[i]);
    sums->gain += diagonal / pool.residual[i];
    RP_TRY(rp_pool_pivot(&pool, i, error));
  }
  return REPEL_OK;
}
