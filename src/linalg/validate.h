/* Checks on the arrays that measures are made from. `what` names the array in messages, where
 * rows, columns and items count from 0. */
#ifndef REPEL_LINALG_VALIDATE_H
#define REPEL_LINALG_VALIDATE_H

#include <float.h>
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

/* At a free size, a kernel's scale counts. REPEL_ILL_CONDITIONED if that is so large that a
 * diagonal entry under `least`, which the caller cannot weigh, may be a likely item's. */
repel_status rp_validate_scale(const rp_kernel *kernel, double least, repel_error *error);
#define RP_LEAST_FOR_CHAINS 1e-260

/* Chains flush subnormal numbers to 0, so they cannot weigh a member under this diagonal entry. */
#define RP_LEAST_MEMBER (DBL_MIN / DBL_EPSILON)

/* REPEL_ILL_CONDITIONED, for a law that needs such an item. */
repel_status rp_refuse_span(repel_error *error);

/* The largest absolute value. */
double rp_largest_magnitude(const double *values, int64_t count);

RP_END_C
#endif
