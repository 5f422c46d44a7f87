#include "linalg/validate.h"

#include <stdbool.h>

#include "base/bounds.h"
#include "base/memory.h"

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

repel_status rp_refuse_span(repel_error *error) {
  return RP_FAIL(error, REPEL_ILL_CONDITIONED,
                 "the items' weights span more than double precision can hold: make the qualities "
                 "less uneven");
}

repel_status rp_validate_scale(const rp_kernel *kernel, double least, repel_error *error) {
  for (int32_t i = 0; kernel->log_scale > 680 && i < kernel->n; i++)
    if (kernel->diagonal[i] < least) return rp_refuse_span(error);
  return REPEL_OK;
}

double rp_largest_magnitude(const double *values, int64_t count) {
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (int64_t i = 0; i < count; i++) largest = RP_MAX(largest, fabs(values[i]));
  return largest;
}
