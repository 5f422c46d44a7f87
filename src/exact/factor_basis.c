/* With F^T F = R^T R and R R^T = U diag(values) U^T, the eigenvectors are F R^-1 U. Pivoting leaves
 * F's columns far from dependent once each is scaled to length 1. So these vectors are orthonormal
 * however small their values are, which those from the eigenvectors of F^T F would not be. */
#include "exact/factor_basis.h"

#include <string.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "exact/graded.h"

enum { TILE = 512, MOST_GROUPS = 32, ROWS_PER_COLUMN = 16 };

static const char WHAT[] = "the low-rank factor";
static const double ONE = 1, ZERO = 0;

/* Each group of rows has its own sum, and the groups depend on the shape alone. */
typedef struct summing {
  const rp_nystrom *factor;
  int64_t groups;
  double *sums;
} summing;

static repel_status sum_groups(void *shared, rp_worker *worker) {
  const summing *job = shared;
  const rp_nystrom *factor = job->factor;
  int64_t n = factor->kernel->n;
  for (int64_t group; (group = rp_worker_next(worker)) >= 0;) {
    int64_t begin = n * group / job->groups, end = n * (group + 1) / job->groups;
    for (int64_t first = begin; first < end; first += TILE) {
      if (rp_worker_poll(worker, (double)(first - begin) / (double)(end - begin))) return REPEL_OK;
      RP_BLAS_THREADS(1);
      int count = (int)RP_MIN(TILE, end - first);
      dsyrk_("U", "N", &factor->rank, &count, &ONE, rp_nystrom_row(factor, first),
             &factor->capacity, &ONE, job->sums + group * factor->rank * factor->rank,
             &factor->rank, 1, 1);
    }
  }
  return REPEL_OK;
}

repel_status rp_factor_gram(const rp_nystrom *factor, const rp_context *context, double **gram) {
  int64_t rank = factor->rank, square = rank * rank;
  int64_t groups = RP_MIN(factor->kernel->n / (ROWS_PER_COLUMN * rank + TILE) + 1, MOST_GROUPS);
  RP_AUTO double *sums = RP_NEW(double, groups *square);
  if (!sums) return RP_OUT_OF_MEMORY(context->error, WHAT);
  if (rank > 0) RP_TRY(rp_parallel(context, groups, sum_groups, &(summing){factor, groups, sums}));
  for (int64_t group = 1; group < groups; group++)
    for (int64_t i = 0; i < square; i++) sums[i] += sums[group * square + i];
  *gram = rp_copy(sums, square, sizeof *sums);
  return *gram ? REPEL_OK : RP_OUT_OF_MEMORY(context->error, WHAT);
}

/* U and the values, from R, which is column-major. */
static repel_status decompose_triangle(const double *triangle, int order, int stride, bool graded,
                                       const rp_context *context, rp_basis **turn) {
  RP_AUTO double *matrix = RP_NEW(double, (int64_t)order *order);
  RP_AUTO double *magnitudes = RP_NEW(double, order);
  if (!matrix || !magnitudes) return RP_OUT_OF_MEMORY(context->error, WHAT);
  if (!graded) {
    dsyrk_("L", "N", &order, &order, &ONE, triangle, &stride, &ZERO, matrix, &order, 1, 1);
    return rp_basis_of_matrix(&rp_lapack_solver, order, RP_TAKE(matrix), context, turn);
  }
  for (int64_t i = 0; i < order; i++)
    for (int64_t j = i; j < order; j++) {
      double entry = matrix[i * order + j] = triangle[j * stride + i];
      magnitudes[i] += entry * entry;
    }
  rp_schur rows = {.n = order, .dim = order, .features = matrix, .magnitudes = magnitudes};
  return rp_basis_of_graded(NULL, &rows, 0, context, turn);
}

/* The factor is exact for a kernel whose pivots' block P is off by rounding. That reaches the items
 * through their coefficients on the pivots, W = F chol(P)^-1, and eigenvector v through v^T W.
 * `reduced` is the Gram matrix with R in place of its free block. */
static repel_status add_pivots_errors(const rp_nystrom *factor, const double *reduced,
                                      rp_basis *turn, repel_error *error) {
  int rank = factor->rank, pinned = factor->kernel->pinned, order = turn->count;
  RP_AUTO double *pivots = RP_NEW(double, (int64_t)rank *rank);
  RP_AUTO double *coefficients = RP_NEW(double, (int64_t)order *rank);
  if (!pivots || !coefficients) return RP_OUT_OF_MEMORY(error, WHAT);
  const double *triangle = reduced + (int64_t)pinned * (rank + 1);
  for (int64_t a = 0; a < order; a++) { /* row a of R^-T F^T F, for all the columns */
    memcpy(coefficients + a * rank, reduced + (pinned + a) * rank, pinned * sizeof(double));
    for (int64_t c = a; c < order; c++)
      coefficients[a * rank + pinned + c] = triangle[c * rank + a];
  }
  dtrsm_("R", "U", "N", "N", &pinned, &order, &ONE, triangle, &rank, coefficients, &rank, 1, 1, 1,
         1);
  for (int64_t p = 0; p < rank; p++)
    memcpy(pivots + p * rank, rp_nystrom_row(factor, factor->pivots[p]), rank * sizeof(double));
  dtrsm_("L", "U", "N", "N", &rank, &order, &ONE, pivots, &rank, coefficients, &rank, 1, 1, 1, 1);
  double *reach = pivots;
  dgemm_("N", "T", &order, &rank, &order, &ONE, turn->vectors, &order, coefficients, &rank, &ZERO,
         reach, &order, 1, 1);
  for (int64_t p = 0; p < rank; p++) {
    double rounding = RP_ROUNDOFF * factor->kernel->diagonal[factor->pivots[p]];
    for (int64_t j = 0; j < order; j++)
      turn->errors[j] += rounding * reach[p * order + j] * reach[p * order + j];
  }
  return REPEL_OK;
}

/* Rounding the Gram matrix changes a vector's squared length by as much as cancels in F t. */
static void add_gram_errors(const rp_nystrom *factor, const double *gram, rp_basis *turn) {
  for (int32_t c = 0; c < turn->n; c++) {
    const double *row = rp_basis_row(turn, c);
    double length = gram[(int64_t)(factor->kernel->pinned + c) * (factor->rank + 1)];
    for (int32_t j = 0; j < turn->count; j++)
      turn->errors[j] += RP_ROUNDOFF * fabs(turn->values[j]) * (length * row[j] * row[j]);
  }
}

repel_status rp_factor_turn(const rp_nystrom *factor, const double *gram, bool graded,
                            const rp_context *context, rp_basis **turn) {
  RP_BLAS_THREADS(1);
  int rank = factor->rank, pinned = factor->kernel->pinned, order = rank - pinned, info = 0;
  *turn = NULL;
  if (order < 0) return REPEL_OK;
  if (order == 0) return rp_basis_create(0, 0, NULL, turn, context->error);
  RP_AUTO double *reduced = rp_copy(gram, (int64_t)rank * rank, sizeof *gram);
  if (!reduced) return RP_OUT_OF_MEMORY(context->error, WHAT);
  double *triangle = reduced + (int64_t)pinned * (rank + 1);
  dpotrf_("U", &order, triangle, &rank, &info, 1);
  if (info != 0) return REPEL_OK;
  rp_context alone = *context;
  alone.threads = 1;
  RP_AUTO_BASIS rp_basis *made = NULL;
  RP_TRY(decompose_triangle(triangle, order, rank, graded, &alone, &made));
  RP_TRY(add_pivots_errors(factor, reduced, made, context->error));
  dtrsm_("R", "U", "T", "N", &order, &order, &ONE, triangle, &rank, made->vectors, &order, 1, 1, 1,
         1);
  add_gram_errors(factor, gram, made);
  rp_basis_floor_values(made);
  *turn = RP_TAKE(made);
  return REPEL_OK;
}

typedef struct turning {
  rp_nystrom *factor;
  const rp_basis *turn;
  int count;
} turning;

static repel_status turn_tiles(void *shared, rp_worker *worker) {
  RP_BLAS_THREADS(1);
  const turning *job = shared;
  const rp_nystrom *factor = job->factor;
  RP_AUTO double *turned = RP_NEW(double, (int64_t)TILE * job->count);
  if (!turned) return RP_OUT_OF_MEMORY(worker->error, WHAT);
  for (int64_t tile; (tile = rp_worker_next(worker)) >= 0;) {
    int first = (int)tile * TILE, rows = RP_MIN(TILE, factor->kernel->n - first);
    dgemm_("N", "N", &job->count, &rows, &job->turn->n, &ONE, job->turn->vectors, &job->turn->count,
           rp_nystrom_row(factor, first) + factor->kernel->pinned, &factor->capacity, &ZERO, turned,
           &job->count, 1, 1);
    for (int64_t i = 0; i < rows; i++)
      memcpy(rp_nystrom_row(factor, first + i), turned + i * job->count,
             job->count * sizeof *turned);
  }
  return REPEL_OK;
}

repel_status rp_basis_of_factor(rp_nystrom *factor, const rp_basis *turn, int32_t count,
                                const rp_context *context, rp_basis **basis) {
  int64_t n = factor->kernel->n;
  if (count > 0)
    RP_TRY(rp_parallel(context, (n - 1) / TILE + 1, turn_tiles, &(turning){factor, turn, count}));
  for (int64_t i = 1; i < n; i++)
    memmove(factor->rows + i * count, rp_nystrom_row(factor, i), count * sizeof(double));
  double *smaller = realloc(factor->rows, (n * count + 1) * sizeof(double));
  if (smaller) factor->rows = smaller;
  RP_TRY(rp_basis_create((int32_t)n, count, RP_TAKE(factor->rows), basis, context->error));
  (*basis)->leftover = factor->leftover;
  memcpy((*basis)->values, turn->values, count * sizeof(double));
  memcpy((*basis)->errors, turn->errors, count * sizeof(double));
  return REPEL_OK;
}
