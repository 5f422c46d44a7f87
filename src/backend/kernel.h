/* An L-ensemble's kernel: stored, or a rule for its entries. Compiled for host and device. */
#ifndef REPEL_BACKEND_KERNEL_H
#define REPEL_BACKEND_KERNEL_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "base/shared.h"

typedef enum rp_kernel_form {
  RP_FORM_DENSE,  /* row i holds the entries */
  RP_FORM_LINEAR, /* the dot product of rows i and j */
  /* The rest are quality[i] quality[j] f(|row i - row j|^2). Rows are in bandwidths. */
  RP_FORM_RBF,
  RP_FORM_LAPLACE,
  RP_FORM_MATERN32,
  RP_FORM_MATERN52
} rp_kernel_form;

/* Rows kept as the float32 values that were given. Value c of row i is
 * (rp_float_row(i)[c] - shift[c]) column_scale[c] row_scale[i], worked out in double. */
typedef struct rp_float_rows {
  const float *values;
  const double *shift, *column_scale; /* both, or both NULL for 0 and 1 */
  const double *row_scale;            /* NULL means all 1 */
  const int32_t *index;               /* the row of `values` that is row i; NULL means i */
} rp_float_rows;

RP_SHARED const float *rp_float_row(const rp_float_rows *rows, int32_t dim, int64_t i) {
  return rows->values + (rows->index ? rows->index[i] : i) * dim;
}

RP_SHARED double rp_float_value(const rp_float_rows *rows, int32_t dim, int64_t i, int32_t c) {
  double value = rp_float_row(rows, dim, i)[c];
  if (rows->shift) value = (value - rows->shift[c]) * rows->column_scale[c];
  return rows->row_scale ? value * rows->row_scale[i] : value;
}

/* L is exp(log_scale) times these entries, whose largest is near 1.
 * Rows n to n + pinned - 1 are items that every set holds: conditioning on them is putting them
 * first in each factor. */
typedef struct rp_kernel {
  rp_kernel_form form;
  int32_t n, pinned;
  int32_t dim;            /* the length of a row; n + pinned if dense */
  const double *rows;     /* n + pinned of them, or NULL: read them with rp_kernel_row() */
  const double *quality;  /* for the distance forms; NULL means all 1 */
  const double *diagonal; /* n + pinned entries */
  double log_scale;
  rp_float_rows floats; /* in place of `rows`, if that is NULL. Never for a dense kernel */
} rp_kernel;

RP_SHARED int32_t rp_kernel_rows(const rp_kernel *kernel) {
  return kernel->n + kernel->pinned;
}

/* Writes rows `first` to `first + count - 1`, as count x dim doubles. */
RP_SHARED void rp_kernel_copy_rows(const rp_kernel *kernel, int64_t first, int64_t count,
                                   double *out) {
  const rp_float_rows floats = kernel->floats;
  const int32_t dim = kernel->dim;
  if (kernel->rows) {
    memcpy(out, kernel->rows + first * dim, (size_t)(count * dim) * sizeof *out);
    return;
  }
  for (int64_t i = first; i < first + count; i++, out += dim)
    for (int32_t c = 0; c < dim; c++) out[c] = rp_float_value(&floats, dim, i, c);
}

/* The same rows: the stored doubles if there are any, and otherwise `buffer`, which it fills. */
RP_SHARED const double *rp_kernel_band(const rp_kernel *kernel, int64_t first, int64_t count,
                                       double *buffer) {
  if (kernel->rows) return kernel->rows + first * kernel->dim;
  rp_kernel_copy_rows(kernel, first, count, buffer);
  return buffer;
}

/* Row i, likewise. `buffer` has room for dim values. */
RP_SHARED const double *rp_kernel_row(const rp_kernel *kernel, int64_t i, double *buffer) {
  return rp_kernel_band(kernel, i, 1, buffer);
}

/* A distance form's f. */
RP_SHARED double rp_kernel_profile(rp_kernel_form form, double squared_distance) {
  if (form == RP_FORM_RBF) return exp(-0.5 * squared_distance);
  if (form == RP_FORM_LAPLACE) return exp(-sqrt(squared_distance));
  double s = sqrt((form == RP_FORM_MATERN32 ? 3 : 5) * squared_distance);
  return (form == RP_FORM_MATERN32 ? 1 + s : 1 + s + s * s / 3) * exp(-s);
}

/* The dot product of rows i and j if the form is linear, and otherwise their squared distance. */
RP_SHARED double rp_kernel_compare(const rp_kernel *kernel, int32_t i, int32_t j) {
  const int32_t dim = kernel->dim;
  double sum = 0;
  if (!kernel->rows) {
    for (int32_t c = 0; c < dim; c++) {
      double a = rp_float_value(&kernel->floats, dim, i, c);
      double b = rp_float_value(&kernel->floats, dim, j, c);
      /* The test keeps equal values at distance 0 where a product is fused with the difference. */
      sum += kernel->form == RP_FORM_LINEAR ? a * b : a == b ? 0 : (a - b) * (a - b);
    }
    return sum;
  }
  const double *a = kernel->rows + (int64_t)i * dim, *b = kernel->rows + (int64_t)j * dim;
  if (kernel->form == RP_FORM_LINEAR)
    for (int32_t c = 0; c < dim; c++) sum += a[c] * b[c];
  else
    for (int32_t c = 0; c < dim; c++) sum += (a[c] - b[c]) * (a[c] - b[c]);
  return sum;
}

RP_SHARED double rp_kernel_entry(const rp_kernel *kernel, int32_t i, int32_t j) {
  if (kernel->form == RP_FORM_DENSE) return kernel->rows[(int64_t)i * kernel->dim + j];
  double sum = rp_kernel_compare(kernel, i, j);
  if (kernel->form == RP_FORM_LINEAR) return sum;
  double similarity = rp_kernel_profile(kernel->form, sum);
  return kernel->quality ? kernel->quality[i] * kernel->quality[j] * similarity : similarity;
}

#endif
