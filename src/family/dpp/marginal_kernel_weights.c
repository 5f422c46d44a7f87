/* A set's probability, in time linear in n. Split the eigenvalues at 1/2. Let A be the L-kernel of
 * the small ones, and U hold the eigenvectors of the large ones, whose inverse odds are D. Then
 *
 *   P(S) = prod over small (1 - kappa) * prod over large kappa * |det [A_S, U_S; U_S^T, -D]|.
 *
 * No entry exceeds 1, and an eigenvalue 1 is just a zero in D. */
#include <string.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "family/dpp/marginal_kernel.h"

static const double ZERO_PIVOT = 1e-13; /* relative to the largest eigenvalue */

typedef struct weighing {
  const rp_marginal_kernel *kernel;
  const repel_sets *sets;
  int32_t large;
  double *roots; /* of the small eigenvalues' odds */
  double log_constant;
  double *log_weights;
} weighing;

typedef struct scratch {
  double *values;
  int *pivots;
  int64_t value_capacity, pivot_capacity;
} scratch;

static void scratch_free(scratch *own) {
  free(own->values);
  free(own->pivots);
}

/* `factor` is room for the set's rows of a square root of A. */
static void fill_bordered(const weighing *job, const int32_t *items, int size, double *factor,
                          double *matrix) {
  const double one = 1, zero = 0;
  const rp_basis *basis = job->kernel->basis;
  int small = job->kernel->rank - job->large, stride = RP_MAX(small, 1), order = size + job->large;
  memset(matrix, 0, (size_t)order * (size_t)order * sizeof *matrix);
  for (int64_t i = 0; i < size; i++) {
    const double *row = rp_basis_row(basis, items[i]);
    for (int32_t j = 0; j < small; j++) factor[i * small + j] = row[job->large + j] * job->roots[j];
    for (int64_t j = 0; j < job->large; j++)
      matrix[i * order + size + j] = matrix[(size + j) * order + i] = row[j];
  }
  for (int64_t j = 0; j < job->large; j++)
    matrix[(size + j) * (order + 1)] = (basis->values[j] - 1) / basis->values[j];
  dgemm_("T", "N", &size, &size, &small, &one, factor, &stride, factor, &stride, &zero, matrix,
         &order, 1, 1);
}

static repel_status weigh(const weighing *job, int64_t set, scratch *own, repel_error *error) {
  const rp_marginal_kernel *kernel = job->kernel;
  int size = rp_set_size(job->sets, set), order = size + job->large, info = 0;
  double *log_weight = &job->log_weights[set];
  *log_weight = size < kernel->ones || size > kernel->rank ? -INFINITY : job->log_constant;
  if (isinf(*log_weight) || order == 0) return REPEL_OK;
  int64_t entries = (int64_t)order * order;
  if (!rp_reserve(&own->values, &own->value_capacity, entries + (int64_t)size * kernel->rank,
                  sizeof(double)) ||
      !rp_reserve(&own->pivots, &own->pivot_capacity, order, sizeof(int)))
    return RP_OUT_OF_MEMORY(error, "a set's probability");
  fill_bordered(job, rp_set_items(job->sets, set), size, own->values + entries, own->values);
  dgetrf_(&order, &order, own->values, &order, own->pivots, &info);
  for (int64_t j = 0; j < order; j++) {
    double pivot = fabs(own->values[j * (order + 1)]);
    *log_weight += pivot > ZERO_PIVOT * kernel->basis->values[0] ? log(pivot) : -INFINITY;
  }
  return REPEL_OK;
}

static repel_status weigh_sets(void *shared, rp_worker *worker) {
  RP_BLAS_THREADS(1);
  __attribute__((cleanup(scratch_free))) scratch own = {0};
  for (int64_t set; (set = rp_worker_next(worker)) >= 0;)
    RP_TRY(weigh(shared, set, &own, worker->error));
  return REPEL_OK;
}

repel_status rp_marginal_kernel_log_weights(rp_model *model, const repel_sets *sets,
                                            const rp_context *context, double *log_weights) {
  const rp_marginal_kernel *kernel = (rp_marginal_kernel *)model;
  RP_AUTO double *roots = RP_NEW(double, kernel->rank);
  if (!roots) return RP_OUT_OF_MEMORY(context->error, "a set's probability");
  weighing job = {kernel, sets, 0, roots, kernel->log_condition, log_weights};
  for (int32_t j = 0; j < kernel->rank; j++) {
    double kappa = kernel->basis->values[j];
    job.log_constant += kappa > 0.5 ? log(kappa) : log1p(-kappa);
    if (kappa > 0.5)
      job.large++;
    else
      roots[j - job.large] = sqrt(kappa / (1 - kappa));
  }
  return rp_parallel(context, sets->count, weigh_sets, &job);
}
