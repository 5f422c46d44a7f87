/* K >= -t I exactly when K + t I has a Cholesky factor, and likewise for I - K.
 *
 * Two bounds come from probes instead. For 32 normal vectors x, the mean of |A x|^2 is under 1/32
 * of A's squared norm with probability below 1e-18, as a chi-squared on 32 degrees is under 1. */
#include "linalg/unit_range.h"

#include "base/lapack.h"
#include "base/memory.h"
#include "base/random.h"

enum { PROBES = 32 };
static const double ONE = 1, MINUS_ONE = -1, ZERO = 0;

typedef struct inquiry {
  int n;
  const double *matrix;
  rp_ends ends;
  double *work;
  double *probes, *images; /* n x PROBES */
} inquiry;

static double sum_of_squares(const double *values, int64_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t i = 0; i < count; i++) sum += values[i] * values[i];
  return sum;
}

/* The same ones on every call, so that the answer is too. */
static void fill_probes(double *probes, int64_t n) {
  rp_random random = rp_random_at(0x756e697472616e67, 0, RP_STREAM_EXACT);
  for (int64_t i = 0; i < n * PROBES; i += 2) rp_random_normals(&random, probes + i);
}

/* A bound on the largest |kappa (1 - kappa)|, which is the norm of K K - K. */
static double idempotence_error(const inquiry *job) {
  const int n = job->n, probes = PROBES;
  dgemm_("N", "N", &n, &probes, &n, &ONE, job->matrix, &n, job->probes, &n, &ZERO, job->images, &n,
         1, 1);
  for (int64_t i = 0; i < (int64_t)n * PROBES; i++) job->work[i] = job->images[i];
  dgemm_("N", "N", &n, &probes, &n, &ONE, job->matrix, &n, job->images, &n, &MINUS_ONE, job->work,
         &n, 1, 1);
  return sqrt(sum_of_squares(job->work, (int64_t)n * PROBES));
}

/* Whether A = sign * matrix + offset * I has no eigenvalue below what the end at 0 permits. If so,
 * *clear says that it has none near 0 either. It reads the lower triangle. */
static bool bounded_below(const inquiry *job, int n, const double *matrix, double sign,
                          double offset, bool *clear) {
  double shift = job->ends.allowed ? job->ends.narrow / 4 : -job->ends.wide;
  for (int64_t j = 0; j < n; j++) {
    double *column = job->work + j * n;
#pragma omp simd
    for (int64_t i = j; i < n; i++) column[i] = sign * matrix[j * n + i];
    column[j] += offset + shift;
  }
  int info = 0, probes = PROBES;
  dpotrf_("L", &n, job->work, &n, &info, 1);
  *clear = info == 0;
  if (info != 0 || !job->ends.allowed) return info == 0;
  /* The squared norm of the factor's inverse is 1 / (the least eigenvalue + shift). */
  for (int64_t i = 0; i < (int64_t)n * PROBES; i++) job->images[i] = job->probes[i];
  dtrsm_("R", "L", "T", "N", &probes, &n, &ONE, job->work, &n, job->images, &probes, 1, 1, 1, 1);
  *clear = sum_of_squares(job->images, (int64_t)n * PROBES) * (job->ends.wide + shift) < 1;
  return true;
}

/* `matrix` has K's eigenvalues, but for zeros. */
static void test_both_ends(const inquiry *job, int order, const double *matrix,
                           rp_unit_range *range) {
  bool full = false;
  range->holds = bounded_below(job, order, matrix, 1, 0, &full) &&
                 bounded_below(job, order, matrix, -1, 1, &range->below_one);
  range->rank = full ? order : RP_RANK_UNKNOWN;
}

/* The Frobenius norm of K - F F^T, for an n x rank factor. */
static double residual_norm(const inquiry *job, const double *factor, int rank) {
  const int n = job->n;
  for (int64_t j = 0; j < n; j++)
#pragma omp simd
    for (int64_t i = j; i < n; i++) job->work[j * n + i] = job->matrix[j * n + i];
  dsyrk_("L", "N", &n, &rank, &MINUS_ONE, factor, &n, &ONE, job->work, &n, 1, 1);
  double squares = 0;
  for (int64_t j = 0; j < n; j++) squares += 2 * sum_of_squares(job->work + j * n + j, n - j);
  return sqrt(squares);
}

/* If every fourth item has a kernel of low rank, its pivots most likely span all of K. Then
 * K = F F^T, whose eigenvalues are those of the small F^T F. Otherwise it decides nothing. */
static repel_status test_low_rank(const inquiry *job, rp_unit_range *range, repel_error *error) {
  enum { STRIDE = 4 };
  const int n = job->n, order = n / STRIDE;
  RP_AUTO int *pivots = RP_NEW(int, order);
  if (!pivots) return RP_OUT_OF_MEMORY(error, "checking the matrix");
  for (int64_t j = 0; j < order; j++)
    for (int64_t i = j; i < order; i++)
      job->work[j * order + i] = job->matrix[STRIDE * (j * n + i)];
  int rank = 0, info = 0;
  double least_pivot = job->ends.narrow / n;
  dpstrf_("L", &order, job->work, &order, pivots, &rank, &least_pivot, job->images, &info, 1);
  if (rank == 0 || rank > 0.9 * order) return REPEL_OK;
  RP_AUTO double *factor = RP_NEW(double, (int64_t)n *rank);
  RP_AUTO double *gram = RP_NEW(double, (int64_t)rank *rank);
  if (!factor || !gram) return RP_OUT_OF_MEMORY(error, "checking the matrix");
  for (int64_t j = 0; j < rank; j++)
    for (int64_t i = 0; i < n; i++)
      factor[j * n + i] = job->matrix[(int64_t)STRIDE * (pivots[j] - 1) * n + i];
  dtrsm_("R", "L", "T", "N", &n, &rank, &ONE, job->work, &order, factor, &n, 1, 1, 1, 1);
  double residual = residual_norm(job, factor, rank);
  if (!(residual <= job->ends.narrow / 4)) return REPEL_OK;
  dsyrk_("L", "T", &rank, &n, &ONE, factor, &n, &ZERO, gram, &rank, 1, 1);
  inquiry small = *job;
  small.ends.wide += residual;
  test_both_ends(&small, rank, gram, range);
  return REPEL_OK;
}

repel_status rp_unit_range_find(int32_t n, const double *matrix, rp_ends ends, double *work,
                                const rp_context *context, rp_unit_range *range) {
  *range = (rp_unit_range){.rank = RP_RANK_UNKNOWN};
  double squares = 0;
  for (int64_t i = 0; i < n; i++) {
    range->trace += matrix[i * n + i];
    squares += sum_of_squares(matrix + i * n, n);
  }
  if (n < PROBES || !(squares > 1e-200 && squares < 2.0 * n)) return REPEL_OK;
  RP_AUTO double *probes = RP_NEW(double, (int64_t)n * 2 * PROBES);
  if (!probes) return RP_OUT_OF_MEMORY(context->error, "checking the matrix");
  fill_probes(probes, n);
  const inquiry job = {n, matrix, ends, work, probes, probes + (int64_t)n * PROBES};
  RP_BLAS_THREADS(rp_threads_for(n, n, context));
  /* The difference is the sum of kappa (1 - kappa). */
  if (range->trace - squares <= 2 * ends.wide * n) {
    range->holds = range->projection = ends.allowed && idempotence_error(&job) <= ends.narrow / 3;
    if (range->holds) range->rank = (int32_t)lround(range->trace);
    return REPEL_OK;
  }
  if (ends.allowed) RP_TRY(test_low_rank(&job, range, context->error));
  if (!range->holds) test_both_ends(&job, n, matrix, range);
  return REPEL_OK;
}
