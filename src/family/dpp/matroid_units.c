#include "family/dpp/matroid_units.h"

#include <float.h>
#include <math.h>

#include "base/memory.h"
#include "linalg/validate.h"

/* Columns within this factor of the largest are comparable as they are. */
static const double COMPARABLE = 8;

/* The last decimal place that any value uses, or 0 if that is past the twelfth. */
static double last_place(const double *values, int64_t count) {
  double power = 1;
  for (int64_t i = 0; i < count; i++)
    while (fabs(values[i] * power - rint(values[i] * power)) > 1e-15 * fabs(values[i] * power))
      if ((power *= 10) > 1e12) return 0;
  return 1 / power;
}

/* A column's size is the geometric mean of its values as parts of their rows' largest, which
 * neither the rows' lengths nor a few outliers sway. */
double *rp_column_units(const rp_rows *rows, double rounding) {
  int64_t n = rows->n, dim = rows->dim;
  RP_AUTO double *units = RP_NEW(double, dim);
  RP_AUTO double *counts = RP_NEW(double, dim);
  RP_AUTO double *faint = RP_NEW(double, dim); /* how many values may be noise */
  if (!units || !counts || !faint) return NULL;
  /* A smaller part may be what arithmetic left of a zero, as after centring or a rotation. */
  bool single = rounding == FLT_EPSILON / 2;
  double noise = single ? 4 * FLT_EPSILON : 1e-7, largest_count = single ? 1 / noise : 1e13;
  /* With a fixed number of decimals, a smaller value errs as much as one of this size. */
  double least = rounding > 0 ? last_place(rows->doubles, n * dim) / 2 / rounding : 0;
  for (int64_t i = 0; i < n; i++) {
    const double *values = rows->doubles + i * dim;
    double largest = rp_largest_magnitude(values, dim);
    for (int64_t c = 0; c < dim; c++) {
      double size = fabs(values[c]);
      bool whole = size == rint(size) && size < largest_count; /* a count, which is exact */
      bool clear = whole || size > noise * largest;
      faint[c] += size > 0 && !clear;
      if (size == 0 || !clear) continue;
      units[c] += ilogb(whole ? size : fmin(fmax(size, least), largest)) - ilogb(largest);
      counts[c]++;
    }
  }
  double top = -INFINITY;
  for (int64_t c = 0; c < dim; c++)
    if (counts[c] > faint[c]) top = fmax(top, units[c] /= counts[c]);
  for (int64_t c = 0; c < dim; c++)
    units[c] =
        counts[c] > faint[c] ? fmin(COMPARABLE * exp2(fmax(ceil(units[c] - top), -1000)), 1) : 1;
  return RP_TAKE(units);
}
