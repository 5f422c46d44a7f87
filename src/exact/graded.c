#include "exact/graded.h"

#include "base/lapack.h"
#include "base/memory.h"
#include "cpu/twins.h"

enum { LARGEST_ORDER = 3000, BLOCK = 64 }; /* Jacobi's sweeps take minutes there */
static const double GRADED = 1e3;          /* the spread of the diagonal from which it can matter */

bool rp_graded_helps(const rp_kernel *kernel) {
  if (rp_schur_is_dual(kernel))
    return kernel->dim - kernel->pinned <= LARGEST_ORDER &&
           4.0 * sizeof(double) * kernel->n * kernel->dim <= rp_memory_limit();
  double least = INFINITY, most = 0;
  for (int32_t i = 0; i < kernel->n; i++) {
    if (kernel->diagonal[i] > 0) least = fmin(least, kernel->diagonal[i]);
    most = fmax(most, kernel->diagonal[i]);
  }
  return kernel->n <= LARGEST_ORDER && most > GRADED * least;
}

static double entry_of(const rp_schur *schur, int64_t i, int64_t j) {
  return schur->matrix[RP_MIN(i, j) * schur->n + RP_MAX(i, j)];
}

/* The item with the largest residual, or -1. Spanned items drop out for good, since what is left
 * of a large one is noise that could outweigh a small one. */
static int32_t next_pivot(const rp_schur *schur, double tolerance, double *residuals) {
  int32_t pivot = -1;
  for (int32_t i = 0; i < schur->n; i++) {
    if (residuals[i] <= tolerance * schur->magnitudes[i])
      residuals[i] = 0;
    else if (pivot < 0 || residuals[i] > residuals[pivot])
      pivot = i;
  }
  return pivot;
}

/* The most that the items which dropped out may truly have had left, where that is no matter of
 * rank: distinct points are never dependent, and the pinned items' rounding is not an item's own.
 * `members` lists the pivots and the pinned items. */
static double hidden_trace(const rp_kernel *kernel, const rp_schur *schur, double tolerance,
                           const int32_t *members, int32_t count) {
  double trace = 0;
  for (int32_t i = 0; i < schur->n; i++) {
    bool open = kernel->form >= RP_FORM_RBF || schur->magnitudes[i] > GRADED * kernel->diagonal[i];
    if (open && !rp_has_twin(kernel, i, members, count)) trace += tolerance * schur->magnitudes[i];
  }
  return trace;
}

/* Writes the first *rank columns of a row-major n x n factor, and their pivots. */
static repel_status factorize(const rp_schur *schur, double tolerance, const rp_context *context,
                              double *factor, int32_t *pivots, int32_t *rank) {
  int64_t n = schur->n;
  RP_AUTO double *residuals = RP_NEW(double, n);
  if (!residuals) return RP_OUT_OF_MEMORY(context->error, "the eigendecomposition");
  for (int64_t i = 0; i < n; i++) residuals[i] = entry_of(schur, i, i);
  for (int32_t pivot; (pivot = next_pivot(schur, tolerance, residuals)) >= 0; ++*rank) {
    RP_TRY(rp_context_tick(context, 0));
    double root = sqrt(residuals[pivot]);
    residuals[pivots[*rank] = pivot] = 0;
    factor[pivot * n + *rank] = root;
    for (int64_t i = 0; i < n; i++) {
      if (residuals[i] == 0) continue;
      double known = 0;
#pragma omp simd reduction(+ : known)
      for (int32_t j = 0; j < *rank; j++) known += factor[i * n + j] * factor[pivot * n + j];
      double entry = (entry_of(schur, i, pivot) - known) / root;
      factor[i * n + *rank] = entry;
      residuals[i] -= entry * entry;
    }
  }
  return REPEL_OK;
}

typedef struct ranked_row {
  double norm;
  int32_t item;
} ranked_row;

static int larger_first(const void *a, const void *b) {
  const ranked_row *left = a, *right = b;
  if (left->norm != right->norm) return left->norm < right->norm ? 1 : -1;
  return left->item - right->item;
}

/* Householder QR keeps each row's relative accuracy only if the large rows come first. dgejsv can
 * see to that, but in time quadratic in the rows. */
static void sort_rows(const double *rows, int64_t stride, int32_t n, int32_t rank,
                      ranked_row *order, double *columns) {
  for (int32_t i = 0; i < n; i++) {
    order[i] = (ranked_row){0, i};
    for (int32_t j = 0; j < rank; j++)
      order[i].norm = fmax(order[i].norm, fabs(rows[i * stride + j]));
  }
  qsort(order, (size_t)n, sizeof *order, larger_first);
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j < rank; j++) columns[j * n + i] = rows[order[i].item * stride + j];
}

/* Fills the basis from the singular values and left singular vectors of `rows`. */
static repel_status decompose_rows(const double *rows, int64_t stride, rp_basis *basis,
                                   repel_error *error) {
  int n = basis->n, rank = basis->count, one = 1, info = 0;
  int work_size = 2 * n + (BLOCK + 6) * (rank + BLOCK + 1);
  RP_AUTO ranked_row *order = RP_NEW(ranked_row, n);
  RP_AUTO double *left = RP_NEW(double, (int64_t)n *rank);
  RP_AUTO double *work = RP_NEW(double, work_size);
  RP_AUTO int *indices = RP_NEW(int, n + 3 * rank + 3);
  if (!order || !left || !work || !indices)
    return RP_OUT_OF_MEMORY(error, "the eigendecomposition");
  double no_right = 0;
  sort_rows(rows, stride, n, rank, order, basis->vectors);
  dgejsv_("C", "U", "N", "N", "N", "N", &n, &rank, basis->vectors, &n, basis->values, left, &n,
          &no_right, &one, work, &work_size, indices, &info, 1, 1, 1, 1, 1, 1);
  if (info != 0)
    return RP_FAIL(error, REPEL_ILL_CONDITIONED, "LAPACK's dgejsv failed with code %d", info);
  for (int32_t j = 0; j < rank; j++)
    basis->values[j] = pow(basis->values[j] * work[0] / work[1], 2);
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j < rank; j++) rp_basis_row(basis, order[i].item)[j] = left[j * n + i];
  return REPEL_OK;
}

/* Rounding moves an eigenvalue by u m, where m is the magnitude of the items that its vector lives
 * on. From features it moves the singular value instead, by u sqrt(m). */
static void estimate_errors(const rp_schur *schur, rp_basis *basis) {
  for (int32_t i = 0; i < basis->n; i++) {
    const double *row = rp_basis_row(basis, i);
    for (int32_t j = 0; j < basis->count; j++)
      basis->errors[j] += row[j] * row[j] * schur->magnitudes[i];
  }
  for (int32_t j = 0; j < basis->count; j++) {
    double magnitude = basis->errors[j], shift = RP_ROUNDOFF * sqrt(magnitude);
    basis->errors[j] =
        schur->features ? shift * (2 * sqrt(basis->values[j]) + shift) : RP_ROUNDOFF * magnitude;
  }
}

repel_status rp_basis_of_graded(const rp_kernel *kernel, const rp_schur *schur, double tolerance,
                                const rp_context *context, rp_basis **basis) {
  RP_BLAS_THREADS(rp_threads_for(schur->n, schur->features ? schur->dim : schur->n, context));
  RP_AUTO double *factor = NULL;
  int32_t rank = schur->dim;
  double leftover = 0;
  if (!schur->features) {
    factor = RP_NEW(double, (int64_t)schur->n * schur->n);
    RP_AUTO int32_t *members = RP_NEW(int32_t, rp_kernel_rows(kernel));
    if (!factor || !members) return RP_OUT_OF_MEMORY(context->error, "the eigendecomposition");
    for (int32_t p = 0; p < kernel->pinned; p++) members[p] = kernel->n + p;
    RP_TRY(factorize(schur, tolerance, context, factor, members + kernel->pinned, &rank));
    leftover = hidden_trace(kernel, schur, tolerance, members, kernel->pinned + rank);
  }
  RP_AUTO_BASIS rp_basis *made = NULL;
  RP_TRY(rp_basis_create(schur->n, rank, NULL, &made, context->error));
  if (rank > 0)
    RP_TRY(decompose_rows(factor ? factor : schur->features, factor ? schur->n : schur->dim, made,
                          context->error));
  estimate_errors(schur, made);
  made->leftover = leftover;
  *basis = RP_TAKE(made);
  return REPEL_OK;
}
