/* Checks on the arrays that measures are made from. `what` names the array in messages, where
 * rows, columns and items count from 0. */
#ifndef REPEL_LINALG_VALIDATE_H
#define REPEL_LINALG_VALIDATE_H

#include <stdbool.h>

#include "backend/kernel.h"
#include "base/context.h"
#include "cpu/passes.h"

RP_BEGIN_C

/* The array is there, within the limits, not empty, and finite throughout. */
repel_status rp_validate_matrix(const char *what, int64_t rows, int64_t columns,
                                const double *values, repel_error *error);

/* Its two halves. The rows that must be finite are the array's from row `first` on. */
repel_status rp_validate_shape(const char *what, int64_t rows, int64_t columns, bool present,
                               repel_error *error);
repel_status rp_validate_finite(const char *what, const rp_rows *rows, int64_t first,
                                repel_error *error);

/* The same for a vector, whose values must also lie in [0, most]. */
repel_status rp_validate_weights(const char *what, int64_t count, const double *values, double most,
                                 repel_error *error);

/* How far values may be from the numbers they were rounded from: by relative * |value|, or by
 * `absolute`, whichever is more. */
typedef struct rp_rounding {
  double relative, absolute;
  bool
      doubtful; /* whole numbers, or one long number repeated: likely counted or typed, and exact */
} rp_rounding;

/* Finds it from the values alone: they may all fit single or half precision, or have so many
 * significant digits, or so many decimals. Values with very few digits count as exact. */
rp_rounding rp_detect_rounding(const double *values, int64_t count);
rp_rounding rp_detect_float_rounding(const float *values, int64_t count);

/* Replaces an n x n matrix by its symmetric part, if that differs from it only by rounding. */
repel_status rp_symmetrize(const char *what, int32_t n, double *matrix, rp_rounding rounding,
                           repel_error *error);

/* How far rounding may have moved an eigenvalue of a symmetric matrix. */
double rp_eigenvalue_tolerance(int32_t n, const double *matrix, rp_rounding rounding);

/* The matrix has no eigenvalue below minus that tolerance. Costs a Cholesky factorisation. */
repel_status rp_validate_semidefinite(const char *what, int32_t n, const double *matrix,
                                      rp_rounding rounding, const rp_context *context);

/* The largest absolute value. */
double rp_largest_magnitude(const double *values, int64_t count);

RP_END_C
#endif
