/* With the pinned block L_PP = R^T R and the coupling B = R^-T L_PF, the complement is
 * L_FF - B^T B. Features get R and B from a QR factorisation, which squares nothing. */
#include "exact/schur.h"

#include <string.h>

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "exact/eigensolver.h"
#include "linalg/rows.h"

enum { ROWS_PER_TASK = 32, QR_BLOCK = 64, QR_ROWS = 4096 };

static const double ONE = 1, MINUS_ONE = -1, ZERO = 0;

void rp_schur_free(rp_schur *schur) {
  free(schur->matrix);
  free(schur->projected);
  free(schur->magnitudes);
}

typedef struct filling {
  const rp_kernel *kernel;
  double *matrix;
} filling;

static repel_status fill_rows(void *shared, rp_worker *worker) {
  const filling *job = shared;
  int32_t n = job->kernel->n;
  for (int64_t task; (task = rp_worker_next(worker)) >= 0;)
    for (int64_t i = task * ROWS_PER_TASK; i < RP_MIN((task + 1) * ROWS_PER_TASK, n); i++)
      for (int32_t j = (int32_t)i; j < n; j++)
        job->matrix[i * n + j] = rp_kernel_entry(job->kernel, (int32_t)i, j);
  return REPEL_OK;
}

static repel_status fill_matrix(const rp_kernel *kernel, const rp_context *context,
                                rp_schur *schur) {
  int n = kernel->n;
  schur->matrix = RP_NEW(double, (int64_t)n *n);
  if (!schur->matrix) return RP_OUT_OF_MEMORY(context->error, "the kernel matrix");
  if (kernel->form == RP_FORM_LINEAR) {
    RP_AUTO double *widened = kernel->rows ? NULL : rp_kernel_doubles(kernel);
    const double *rows = kernel->rows ? kernel->rows : widened;
    if (!rows) return RP_OUT_OF_MEMORY(context->error, "the kernel matrix");
    dsyrk_("L", "T", &n, &kernel->dim, &ONE, rows, &kernel->dim, &ZERO, schur->matrix, &n, 1, 1);
    return REPEL_OK;
  }
  filling job = {kernel, schur->matrix};
  return rp_parallel(context, (n + ROWS_PER_TASK - 1) / ROWS_PER_TASK, fill_rows, &job);
}

/* Takes R and B, both with `stride` between columns, and overwrites B. The rounding of the pinned
 * block reaches an item through its regression coefficients R^-1 B. */
static repel_status account_for_pinned(const rp_kernel *kernel, const double *factor,
                                       double *coupling, int stride, rp_schur *schur,
                                       repel_error *error) {
  for (int64_t p = 0; p < kernel->pinned; p++)
    schur->log_pinned += 2 * log(fabs(factor[p * stride + p]));
  if (!isfinite(schur->log_pinned))
    return RP_FAIL(error, REPEL_ILL_CONDITIONED,
                   "the included items are dependent within rounding");
  dtrsm_("L", "U", "N", "N", &kernel->pinned, &kernel->n, &ONE, factor, &stride, coupling, &stride,
         1, 1, 1, 1);
  for (int64_t i = 0; i < kernel->n; i++) {
    const double *coefficients = coupling + i * stride;
    double sum = 0;
    for (int32_t p = 0; p < kernel->pinned; p++)
      sum += coefficients[p] * (coefficients[p] * kernel->diagonal[kernel->n + p]);
    schur->magnitudes[i] += sum;
    schur->cancelled += sum;
  }
  return REPEL_OK;
}

static repel_status eliminate_pinned(const rp_kernel *kernel, rp_schur *schur, repel_error *error) {
  int n = kernel->n, pinned = kernel->pinned, info = 0;
  RP_AUTO double *coupling = RP_NEW(double, (int64_t)pinned *(n + pinned));
  if (!coupling) return RP_OUT_OF_MEMORY(error, "the included items");
  double *factor = coupling + (int64_t)pinned * n;
  for (int32_t i = 0; i < n + pinned; i++)
    for (int32_t p = 0; p < pinned; p++)
      coupling[(int64_t)i * pinned + p] = rp_kernel_entry(kernel, i, n + p);
  dpotrf_("U", &pinned, factor, &pinned, &info, 1);
  if (info != 0) factor[0] = 0; /* reported below */
  dtrsm_("L", "U", "T", "N", &pinned, &n, &ONE, factor, &pinned, coupling, &pinned, 1, 1, 1, 1);
  dsyrk_("L", "T", &n, &pinned, &MINUS_ONE, coupling, &pinned, &ONE, schur->matrix, &n, 1, 1);
  return account_for_pinned(kernel, factor, coupling, pinned, schur, error);
}

/* Turns the features so that the pinned ones span the first axes, and drops those axes. */
static repel_status project_features(const rp_kernel *kernel, rp_schur *schur, repel_error *error) {
  int dim = kernel->dim, pinned = kernel->pinned, info = 0;
  int work_size = QR_BLOCK * (RP_MAX(QR_ROWS, pinned) + QR_BLOCK + 1);
  double *rows = rp_kernel_doubles(kernel);
  schur->features = schur->projected = rows;
  RP_AUTO double *tau = RP_NEW(double, pinned);
  RP_AUTO double *work = RP_NEW(double, work_size);
  if (!rows || !tau || !work) return RP_OUT_OF_MEMORY(error, "the included items");
  double *factor = rows + (int64_t)kernel->n * dim;
  dgeqrf_(&dim, &pinned, factor, &dim, tau, work, &work_size, &info);
  for (int64_t first = 0; first < kernel->n; first += QR_ROWS) {
    int count = (int)RP_MIN(QR_ROWS, kernel->n - first);
    dormqr_("L", "T", &dim, &count, &pinned, factor, &dim, tau, rows + first * dim, &dim, work,
            &work_size, &info, 1, 1);
  }
  RP_TRY(account_for_pinned(kernel, factor, rows, dim, schur, error));
  for (int64_t i = 0; i < kernel->n; i++)
    memmove(rows + i * schur->dim, rows + i * dim + pinned, (size_t)schur->dim * sizeof *rows);
  return REPEL_OK;
}

repel_status rp_schur_create(const rp_kernel *kernel, const rp_context *context, rp_schur *schur) {
  RP_BLAS_THREADS(
      rp_threads_for(kernel->n, rp_schur_is_dual(kernel) ? kernel->dim : kernel->n, context));
  schur->n = kernel->n;
  schur->magnitudes = rp_copy(kernel->diagonal, kernel->n, sizeof(double));
  if (!schur->magnitudes) return RP_OUT_OF_MEMORY(context->error, "the kernel matrix");
  if (rp_schur_is_dual(kernel)) {
    schur->dim = kernel->dim - kernel->pinned;
    if (kernel->pinned > 0) return project_features(kernel, schur, context->error);
    if (!kernel->rows) schur->projected = rp_kernel_doubles(kernel);
    schur->features = kernel->rows ? kernel->rows : schur->projected;
    return schur->features ? REPEL_OK : RP_OUT_OF_MEMORY(context->error, "the features");
  }
  RP_TRY(fill_matrix(kernel, context, schur));
  return kernel->pinned > 0 ? eliminate_pinned(kernel, schur, context->error) : REPEL_OK;
}
