/* A set's kernel is scaled to a unit diagonal, so that no quality decides whether it is singular,
 * and factorised as R^T R. Only the arithmetic's rounding counts here: samplers take a noisy input
 * as it was given, up to its rank, and a set that they can draw must have a weight. */
#include "family/dpp/weights.h"

#include "base/lapack.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "family/dpp/witness.h"

/* A larger pivot is no rounding error, unless the earlier ones magnify that 1e12 times. */
static const double SMALL_PIVOT = 1e-4;
/* How near, for its length, a row can come to the others' span by rounding alone. */
static const double ROW_NOISE = 1e-14;

typedef struct weighing {
  const rp_kernel *kernel;
  const repel_sets *sets;
  int32_t largest;
  double *log_weights;
} weighing;

/* A set with the pinned items, and R in the upper triangle of `factor`. */
typedef struct submatrix {
  const rp_kernel *kernel;
  int order, stride;
  int32_t *rows;
  double *roots; /* of their diagonal entries */
  double *factor;
  double *work; /* twice the order */
} submatrix;

static double pivot_of(const submatrix *set, int64_t j) {
  double root = set->factor[j * set->stride + j];
  return root * root;
}

/* Returns the least pivot. */
static double factorize_entries(submatrix *set) {
  int info = 0;
  set->stride = set->order;
  for (int64_t i = 0; i < set->order; i++)
    for (int32_t j = 0; j <= i; j++)
      set->factor[i * set->order + j] = rp_kernel_entry(set->kernel, set->rows[i], set->rows[j]) /
                                        (set->roots[i] * set->roots[j]);
  dpotrf_("U", &set->order, set->factor, &set->order, &info, 1);
  double least = info == 0;
  for (int32_t j = 0; j < set->order; j++) least = fmin(least, pivot_of(set, j));
  return least;
}

/* The same R from features, by QR, which squares nothing and so keeps twice the digits. */
static void factorize_rows(submatrix *set) {
  int dim = set->stride = set->kernel->dim, info = 0;
  for (int64_t i = 0; i < set->order; i++) {
    rp_kernel_copy_rows(set->kernel, set->rows[i], 1, set->factor + i * dim);
    for (int32_t c = 0; c < dim; c++) set->factor[i * dim + c] /= set->roots[i];
  }
  dgeqrf_(&dim, &set->order, set->factor, &dim, set->work, set->work + set->order, &set->order,
          &info);
}

/* A pivot's error is `noise` times 1 + |v|^2, where v is its coefficients on the earlier items. */
static bool has_false_pivot(const submatrix *set, double noise) {
  const double one = 1;
  const int columns = 1;
  for (int j = 1; j < set->order; j++) {
    if (pivot_of(set, j) > SMALL_PIVOT) continue;
    memcpy(set->work, set->factor + (int64_t)j * set->stride, (size_t)j * sizeof *set->work);
    dtrsm_("L", "U", "N", "N", &j, &columns, &one, set->factor, &set->stride, set->work, &j, 1, 1,
           1, 1);
    double gain = 1;
    for (int i = 0; i < j; i++) gain += set->work[i] * set->work[i];
    if (!(pivot_of(set, j) > noise * gain)) return true;
  }
  return false;
}

/* Factorises the set, and tells whether it has a weight. */
static bool is_regular(submatrix *set) {
  double least = factorize_entries(set);
  if (least > SMALL_PIVOT) return true;
  if (set->kernel->form == RP_FORM_LINEAR) {
    factorize_rows(set);
    return !has_false_pivot(set, ROW_NOISE * ROW_NOISE);
  }
  /* Points are dependent only as twins, whose rounding nothing magnifies. */
  return least > RP_PIVOT_FLOOR_DOUBLE &&
         (set->kernel->form != RP_FORM_DENSE || !has_false_pivot(set, RP_ARITHMETIC_NOISE));
}

static double log_determinant(submatrix *set, const int32_t *items, int32_t size) {
  const rp_kernel *kernel = set->kernel;
  set->order = kernel->pinned + size;
  if (set->order == 0) return 0;
  for (int32_t i = 0; i < set->order; i++) {
    set->rows[i] = i < size ? items[i] : kernel->n + i - size;
    if (!(kernel->diagonal[set->rows[i]] > 0)) return -INFINITY;
    set->roots[i] = sqrt(kernel->diagonal[set->rows[i]]);
  }
  if (!is_regular(set)) return -INFINITY;
  double total = set->order * kernel->log_scale;
  for (int64_t i = 0; i < set->order; i++)
    total += 2 * log(fabs(set->factor[i * set->stride + i]) * set->roots[i]);
  return total;
}

static repel_status weigh(void *shared, rp_worker *worker) {
  const weighing *job = shared;
  const rp_kernel *kernel = job->kernel;
  int64_t order = kernel->pinned + job->largest;
  int64_t length = kernel->form == RP_FORM_LINEAR ? kernel->dim : order;
  RP_AUTO int32_t *rows = RP_NEW(int32_t, order);
  RP_AUTO double *numbers = RP_NEW(double, order *(3 + length));
  if (!rows || !numbers) return RP_OUT_OF_MEMORY(worker->error, "a determinant");
  submatrix set = {.kernel = kernel,
                   .rows = rows,
                   .roots = numbers,
                   .work = numbers + order,
                   .factor = numbers + 3 * order};
  RP_BLAS_THREADS(1);
  for (int64_t i; (i = rp_worker_next(worker)) >= 0;) {
    int32_t size = rp_set_size(job->sets, i);
    job->log_weights[i] =
        size > job->largest ? -INFINITY : log_determinant(&set, rp_set_items(job->sets, i), size);
  }
  return REPEL_OK;
}

repel_status rp_ensemble_log_weights(rp_model *model, const repel_sets *sets,
                                     const rp_context *context, double *log_weights) {
  rp_ensemble *self = (rp_ensemble *)model;
  weighing job = {&self->kernel, sets, 0, log_weights};
  for (int64_t i = 0; i < sets->count; i++) job.largest = RP_MAX(job.largest, rp_set_size(sets, i));
  RP_TRY(rp_ensemble_rank(self, job.largest, context, &job.largest));
  rp_context stage = rp_context_stage(context, "determinants");
  RP_TRY(rp_parallel(&stage, sets->count, weigh, &job));
  return self->reweigh ? self->reweigh(model, sets, context, log_weights) : REPEL_OK;
}
