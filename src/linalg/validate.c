#include "linalg/validate.h"

#include <float.h>
#include <stdbool.h>

#include "base/bounds.h"
#include "base/lapack.h"
#include "base/memory.h"

/* What computing a matrix in double precision may cost its entries, with room to spare. */
static const double ARITHMETIC_NOISE = 1e-12;

repel_status rp_validate_shape(const char *what, int64_t rows, int64_t columns, bool present,
                               repel_error *error) {
  if (rows < 1 || columns < 1 || !present)
    return RP_FAIL(error, REPEL_INVALID, "%s is empty: it needs at least one value", what);
  if (rows > RP_MAX_ITEMS || columns > RP_MAX_COLUMNS || rows * columns > RP_MAX_VALUES)
    return RP_FAIL(error, REPEL_INVALID,
                   "%s is %lld x %lld, past the limits of %d rows, %d columns and %lld values",
                   what, (long long)rows, (long long)columns, RP_MAX_ITEMS, RP_MAX_COLUMNS,
                   (long long)RP_MAX_VALUES);
  return REPEL_OK;
}

repel_status rp_validate_finite(const char *what, const rp_rows *rows, int64_t first,
                                repel_error *error) {
  if (RP_PICK(rp_all_finite, rp_best_isa())(rows)) return REPEL_OK;
  for (int64_t i = 0;; i++) {
    double value = rows->floats ? rows->floats[i] : rows->doubles[i];
    if (!isfinite(value))
      return RP_FAIL(error, REPEL_INVALID,
                     "%s is not finite: it has %g in row %lld, column %lld (counting from 0)", what,
                     value, (long long)(first + i / rows->dim), (long long)(i % rows->dim));
  }
}

repel_status rp_validate_matrix(const char *what, int64_t rows, int64_t columns,
                                const double *values, repel_error *error) {
  RP_TRY(rp_validate_shape(what, rows, columns, values != NULL, error));
  rp_rows all = {(int32_t)rows, (int32_t)columns, (double *)values, NULL};
  return rp_validate_finite(what, &all, 0, error);
}

repel_status rp_validate_weights(const char *what, int64_t count, const double *values, double most,
                                 repel_error *error) {
  RP_TRY(rp_validate_matrix(what, count, 1, values, error));
  for (int64_t i = 0; i < count; i++) {
    if (values[i] < 0)
      return RP_FAIL(error, REPEL_INVALID, "%s must not be negative, but item %lld has %g", what,
                     (long long)i, values[i]);
    if (values[i] > most)
      return RP_FAIL(error, REPEL_INVALID, "%s must be at most %g, but item %lld has %.15g", what,
                     most, (long long)i, values[i]);
  }
  return REPEL_OK;
}

double rp_largest_magnitude(const double *values, int64_t count) {
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (int64_t i = 0; i < count; i++) largest = RP_MAX(largest, fabs(values[i]));
  return largest;
}

repel_status rp_symmetrize(const char *what, int32_t n, double *matrix, rp_rounding rounding,
                           repel_error *error) {
  enum { TILE = 32 };
  double largest = rp_largest_magnitude(matrix, (int64_t)n * n);
  double slack = 4 * rounding.absolute + 100 * ARITHMETIC_NOISE * largest;
  for (int64_t tile = 0; tile < n; tile += TILE)
    for (int64_t i = tile; i < n; i++)
      for (int64_t j = tile; j < RP_MIN(tile + TILE, i); j++) {
        double *lower = &matrix[i * n + j], *upper = &matrix[j * n + i];
        if (*lower == *upper) continue;
        double scale = sqrt(fabs(matrix[i * n + i])) * sqrt(fabs(matrix[j * n + j]));
        if (fabs(*lower - *upper) > 16 * rounding.relative * scale + slack)
          return RP_FAIL(error, REPEL_INVALID,
                         "%s is not symmetric: entry (%lld, %lld) is %.10g but (%lld, %lld) is "
                         "%.10g (counting from 0)",
                         what, (long long)j, (long long)i, *upper, (long long)i, (long long)j,
                         *lower);
        *lower = *upper = *lower / 2 + *upper / 2;
      }
  return REPEL_OK;
}

/* By Weyl's inequality, an eigenvalue moves by at most the Frobenius norm of the errors. */
double rp_eigenvalue_tolerance(int32_t n, const double *matrix, rp_rounding rounding) {
  int64_t count = (int64_t)n * n;
  double largest = fmax(rp_largest_magnitude(matrix, count), DBL_MIN), squares = 0;
#pragma omp simd reduction(+ : squares)
  for (int64_t i = 0; i < count; i++) squares += (matrix[i] / largest) * (matrix[i] / largest);
  /* A single-precision matrix was most likely computed in single precision too. */
  double relative = rounding.relative * (rounding.relative < FLT_EPSILON ? 8 : 1);
  return (relative + ARITHMETIC_NOISE) * sqrt(squares) * largest + rounding.absolute * n;
}

/* dpotrf, in panels with a tick before each: *info is the order of the first block that fails. */
static repel_status factorize(int n, double *matrix, const rp_context *context, int *info) {
  enum { AT_ONCE = 2048, PANEL = 512 };
  const double one = 1, minus_one = -1;
  rp_context stage = rp_context_stage(context, "checking the matrix");
  for (int first = 0, width = 0; first < n && *info == 0; first += width) {
    if (n > AT_ONCE) RP_TRY(rp_context_tick(&stage, (double)first / n));
    RP_BLAS_THREADS(rp_threads_for(n, n, context));
    width = n > AT_ONCE ? RP_MIN(PANEL, n - first) : n;
    int height = n - first, below = height - width;
    double *left = matrix + first, *panel = left + (int64_t)first * n;
    dgemm_("N", "T", &height, &width, &first, &minus_one, left, &n, left, &n, &one, panel, &n, 1,
           1);
    dpotrf_("L", &width, panel, &n, info, 1);
    if (*info != 0)
      *info += first;
    else
      dtrsm_("R", "L", "T", "N", &below, &width, &one, panel, &n, panel + width, &n, 1, 1, 1, 1);
  }
  return REPEL_OK;
}

repel_status rp_validate_semidefinite(const char *what, int32_t n, const double *matrix,
                                      rp_rounding rounding, const rp_context *context) {
  int64_t count = (int64_t)n * n;
  double largest = rp_largest_magnitude(matrix, count);
  if (largest == 0) return REPEL_OK;
  double tolerance = rp_eigenvalue_tolerance(n, matrix, rounding);
  RP_AUTO double *shifted = RP_NEW(double, count);
  if (!shifted) return RP_OUT_OF_MEMORY(context->error, "checking the matrix");
  for (int64_t i = 0; i < n; i++) {
    if (matrix[i * n + i] < -tolerance)
      return RP_FAIL(context->error, REPEL_INVALID,
                     "%s is indefinite, not positive semi-definite: diagonal entry %lld is %g",
                     what, (long long)i, matrix[i * n + i]);
    for (int64_t j = i; j < n; j++) shifted[i * n + j] = matrix[i * n + j] / largest;
    shifted[i * n + i] += tolerance / largest;
  }
  int info = 0;
  RP_TRY(factorize(n, shifted, context, &info));
  if (info == 0) return REPEL_OK;
  return RP_FAIL(context->error, REPEL_INVALID,
                 "%s is indefinite, not positive semi-definite: its leading %d x %d block has a "
                 "negative eigenvalue, below the -%.2g that rounding could explain",
                 what, info, info, tolerance);
}
